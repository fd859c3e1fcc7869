"""The manual's examples run, and the interface that they use is the stored one.

These share a file, and so a worker, because they share compiled fits.
"""

import re
import runpy
import shlex

import pytest
from matplotlib import pyplot
from statsmodels.tsa.statespace.sarimax import SARIMAX

import arjax
from arjax import cli
from arjax.study.files import from_keys, parse
from tests.release import manual, promises
from tests.support import dense
from tests.support.data import OUTSIDE


def pages(language):
    having = [page for page in manual.PAGES if manual.blocks(page, language)]
    return pytest.mark.parametrize("page", having, ids=lambda page: page.stem)


def commands():
    """The words after ``arjax`` in each shell example."""
    shell = "".join(block for page in manual.PAGES for block in manual.blocks(page, "(sh)?"))
    return sorted(set(re.findall(r"\barjax ((?:fit|study) (?!FILE).*|check.*)", shell)))


@pytest.mark.manual
@pages("python")
def test_python_examples(page):
    assert all(fit.status == arjax.Status.converged for fit in manual.run(page))


def test_the_manuals_own_structure_is_sarimaxs_seasonal_autoregression():
    fit = manual.run(manual.DOCS / "architecture.md")[0]
    peer = SARIMAX(*fit._data[:2], order=(1, 0, 0), seasonal_order=(1, 0, 0, 4))
    values, se = fit.params.to_numpy(), fit.se.to_numpy()
    assert fit.loglik == pytest.approx(peer.loglike(values))
    assert all(abs(dense.maximise(peer.loglike, values, se) - values) < 1e-3 * se)


@pages("toml")
def test_study_files(page):
    assert all(from_keys(parse(text.encode())).cells for text in manual.blocks(page, "toml"))


@pytest.mark.manual
@pytest.mark.parametrize("command", commands())
def test_shell_examples(command, capsys, monkeypatch, tmp_path):
    """Fits are run. Studies and checks take minutes, so they are only parsed."""
    words = shlex.split(command)
    parsed = cli.app.parse_args(words, exit_on_error=False)[0]
    assert parsed.__name__ == words[0]
    if words[0] == "check":
        return
    kind, source, *rest = words
    if kind == "study":
        assert source.endswith(".toml") or source in [*arjax.study.bundled(), "papers"]
        return
    found = [folder / source for folder in (manual.ROOT, OUTSIDE) if (folder / source).exists()]
    if not found and source == "sicily.csv":
        pytest.skip(f"{source} is under other terms, and is not in the repository")
    monkeypatch.chdir(tmp_path)
    assert cli.run([kind, str(found[0]), *rest]) == 0
    assert "converged" in capsys.readouterr().out


@pytest.mark.manual
def test_the_picture_can_be_drawn(tmp_path):
    runpy.run_path(str(manual.DOCS / "picture.py"))["draw"](tmp_path / "new.png")
    pyplot.close("all")
    new, stored = (pyplot.imread(p) for p in (tmp_path / "new.png", manual.DOCS / "belgium.png"))
    assert new.shape == stored.shape


def test_the_interface_is_the_stored_one():
    stored, found = promises.lines(promises.read()), promises.lines(promises.current())
    assert sorted(stored - found) == [], "These are public, and cannot be changed or removed."
    assert sorted(found - stored) == [], "To accept these, run: python -m tests.release"
