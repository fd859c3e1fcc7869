"""``arjax study``. Each run is large enough for the tuned fit, which they all then share."""

import errno
import os

import pandas as pd
import pytest

from arjax.cli import run

FILE = """
seed = 1
replications = 300
n = [12, 20]
beta = [0, 2]
phi = 0.5
methods = [{ name = "lq", q = 1, label = "ml" }]
"""


@pytest.fixture(autouse=True)
def _in_a_folder_with_a_study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.toml").write_text(FILE)


def study(line):
    return run(["study", *line.split()])


def test_it_writes_the_summary_and_prints_where(tmp_path, capsys):
    assert study("a.toml --out x/y --estimates --replications 280 --no-plots --progress") == 0
    printed = capsys.readouterr()
    summary = pd.read_csv(printed.out.strip())
    assert {"n", "method", "parameter", "bias", "rmse", "coverage", "failed"} <= set(summary)
    assert summary["replications"].tolist() == [280] * 10
    assert "560/560" in printed.err
    assert {path.name for path in (tmp_path / "x/y").iterdir()} - {"study.lock"} == {
        *("study.json", "chunks", "summary.csv", "summary.md", "summary.tex", "estimates.parquet")
    }


def test_a_method_that_refuses_theta_stops_all_work_until_it_is_given_ma_0(tmp_path, capsys):
    text = FILE.replace("q = 1,", 'q = 1, solver = "ira",') + "theta = 0.4\n"
    (tmp_path / "b.toml").write_text(text)
    assert study("a.toml b.toml --out x") == 2
    assert "ma = 0" in capsys.readouterr().err
    assert not (tmp_path / "x").exists()
    (tmp_path / "b.toml").write_text(FILE.replace("[12, 20]", "20") + "theta = 0.4\nma = 0\n")
    assert study("b.toml --out x --replications 600 --no-plots") == 0
    summary = pd.read_csv(tmp_path / "x/summary.csv")
    assert set(summary["theta"]) == {"[0.4]"}
    assert set(summary.dropna(subset="true")["parameter"]) == {"beta[1]", "beta[2]"}


@pytest.mark.filterwarnings("default::arjax.FitWarning")
def test_several_files_get_a_folder_each_and_failures_are_told(tmp_path, capsys):
    (tmp_path / "b.toml").write_text(FILE.replace("q = 1,", "q = 0.5,"))
    assert study("a.toml b.toml --out out --no-plots") == 0
    failed = [pd.read_csv(f"out/{name}/summary.csv")["failed"][::5].sum() for name in "ab"]
    assert failed[0] == 0
    assert f"warning: {failed[1]} of 600 fits by 'ml' failed" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--out out", "Name a study file"),
        ("a.toml", "--out"),
        ("a.toml absent.toml --out out", "absent.toml"),
        ("a.toml a.toml --out out", "same name"),
        ("a.toml --out out --chunk-size 0", "chunk_size must be"),
        ("a.toml --out out --chunk-size 1 --replications 900000", "chunks of chunk_size 1"),
        ("a.toml --out out --workers 2 --scheduler 127.0.0.1:1", "cannot go with a cluster"),
        ("a.toml --out a.toml", "not a folder"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(tmp_path, capsys, line, message):
    assert study(line) == 2
    assert message in capsys.readouterr().err
    assert os.listdir(tmp_path) == ["a.toml"]


def test_a_full_disk_exits_with_1_and_the_same_command_resumes(capsys, monkeypatch):
    def fsync(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        assert study("a.toml --out out --no-plots") == 1
    assert "No space left on device" in capsys.readouterr().err
    assert study("a.toml --out out --no-plots") == 0
    assert study("a.toml --out out --seed 2") == 2
    assert "its seed is 1, not 2" in capsys.readouterr().err
