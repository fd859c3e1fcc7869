"""Compiled functions in files: whatever is wrong with one, the answer is right."""

import os
import subprocess
import sys

import jax
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import arjax
from arjax.engine import native, stored
from arjax.structures.lags import ar_filter

SERIES, PHI = np.arange(5, dtype=np.float32) ** 2, np.float32([0.5])


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Filter as a new process would, check the result, and say whether that took a compile."""
    monkeypatch.setattr(stored, "folder", tmp_path)
    compiles, compile_ = [], native._compile
    monkeypatch.setattr(native, "_compile", lambda *args: compiles.append(1) or compile_(*args))

    def fresh(series=SERIES, lag=1, function=ar_filter):
        monkeypatch.setattr(stored, "_loaded", {})
        compiles.clear()
        found = native.compile_whole(function, "cpu", (2,), optimise=False)(series, PHI, (lag,))
        assert_array_equal(found, series[lag:] - series[:-lag] / 2)
        return bool(compiles)

    return fresh


def test_a_file_serves_only_the_same_program(fresh, monkeypatch):
    assert fresh()
    assert not fresh(SERIES + 1)
    assert fresh(lag=2)
    assert fresh(SERIES[:4])
    with jax.enable_x64(True):
        assert fresh()
    assert not fresh()
    monkeypatch.setattr(stored, "_surroundings", lambda: "another source, library or processor")
    assert fresh()


def test_a_damaged_file_is_replaced(fresh, tmp_path):
    fresh(lag=2)
    other = next(tmp_path.iterdir()).rename(tmp_path / "other").read_bytes()
    fresh()
    (path,) = tmp_path.glob("*.fit")
    good = path.read_bytes()
    flipped = good[:-900] + bytes([good[-900] ^ 1]) + good[-899:]
    for content in (b"", good[:-1], flipped, other):
        path.write_bytes(content)
        assert fresh()
    assert not fresh()


def test_a_folder_that_cannot_be_written_only_costs_time(fresh, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setattr(stored, "folder", tmp_path / "file")
    assert fresh()
    assert fresh()


def test_only_the_newest_files_stay(fresh, tmp_path, monkeypatch):
    monkeypatch.setattr(stored, "_MOST_FILES", 1)
    (tmp_path / "old.fit").touch()
    os.utime(tmp_path / "old.fit", (0, 0))
    fresh()
    assert not fresh()
    assert len(list(tmp_path.iterdir())) == 1


def test_a_users_code_is_never_kept(fresh, tmp_path):
    fresh(function=lambda *args: ar_filter(*args))
    assert not any(tmp_path.iterdir())
    assert stored._key(ar_filter, (arjax.Density(_logpdf),)) is None
    methods = arjax.StudentT(3), arjax.StudentT(4), arjax.StudentT(3, start="robust"), arjax.Lq(1)
    first, *others = (stored._key(ar_filter, (method,)) for method in methods)
    assert [key == first for key in others] == [True, False, False]


def _logpdf(a, sigma2):
    return -(a**2 / sigma2 + jax.numpy.log(sigma2)) / 2


def test_a_new_process_can_load_code_that_calls_lapack(tmp_path, monkeypatch):
    monkeypatch.setattr(stored, "folder", tmp_path)
    native.compile_whole(jax.lax.linalg.cholesky)(np.float32([[9, 0], [0, 4]]))
    code = """if True:
        import pathlib, sys, jax, numpy as np
        from arjax.engine import native, stored
        stored.folder, native._compile = pathlib.Path(sys.argv[1]), None
        print(np.diag(native.compile_whole(jax.lax.linalg.cholesky)(np.float32([[1, 0], [0, 9]]))))
    """
    assert subprocess.check_output([sys.executable, "-c", code, tmp_path]).strip() == b"[1. 3.]"
