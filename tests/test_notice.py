"""A long compile says what it is doing, to a person only, and leaves nothing behind."""

import contextlib
import io
import threading
import types

import jax
import numpy as np
import pytest

import arjax
from arjax import notice
from arjax.engine import fingerprint, program
from arjax.engine.native import compile_whole
from arjax.progress import progress_bar


class Terminal(io.StringIO):
    def isatty(self):
        return True

    def line(self):
        """What a person sees."""
        seen = ""
        for part in self.getvalue().split("\r"):
            seen = part + seen[len(part) :]
        return seen.rstrip()


@pytest.fixture
def overdue(monkeypatch):
    """A notice whose block starts once it has been shown."""
    changed, change = threading.Semaphore(0), notice._change
    monkeypatch.setattr(notice, "_DELAY", 0)
    monkeypatch.setattr(notice, "_change", lambda *args: change(*args) or changed.release())

    @contextlib.contextmanager
    def overdue(text):
        with notice.notice(text):
            assert changed.acquire(timeout=60)
            yield
        changed.acquire()

    return overdue


def test_a_terminal_shows_one_line_and_then_nothing(overdue, monkeypatch):
    monkeypatch.setenv("COLUMNS", "11")
    with contextlib.redirect_stderr(Terminal()) as terminal, overdue("first"):
        assert terminal.line() == "first"
        with overdue("second, and too long"):
            assert terminal.line() == "second, an"
        assert terminal.line() == "first"
    assert terminal.line() == ""
    assert terminal.getvalue().endswith("\r")


def test_a_short_wait_is_silent(monkeypatch):
    monkeypatch.setattr(notice, "_DELAY", 600)
    with contextlib.redirect_stderr(Terminal()) as terminal, notice.notice("waiting"):
        pass
    assert terminal.getvalue() == ""


def test_a_pipe_gets_nothing(monkeypatch, capsys):
    monkeypatch.setattr(notice, "_DELAY", 0)
    before = set(threading.enumerate())
    with notice.notice("waiting"):
        assert set(threading.enumerate()) <= before
    assert capsys.readouterr() == ("", "")


def test_a_progress_bar_shows_it_on_its_own_line(overdue, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "100")
    with contextlib.redirect_stderr(Terminal()) as terminal, progress_bar(True, "Fits") as update:
        update(1, 2)
        with overdue("waiting"):
            assert "Fits" in next(x for x in terminal.getvalue().split("\r") if "waiting" in x)
    assert "waiting" not in terminal.getvalue().rpartition("Fits")[2]
    assert notice.hosts == []


def test_a_notebook_gets_an_output_that_is_then_emptied(overdue, monkeypatch):
    ipython, display = (pytest.importorskip(name) for name in ("IPython", "IPython.display"))
    sent = []
    monkeypatch.setattr(ipython, "get_ipython", lambda: types.SimpleNamespace(kernel=None))
    for name in ("display", "update"):
        monkeypatch.setattr(
            display.DisplayHandle, name, lambda _, data, raw, name=name: sent.append((name, data))
        )
    with overdue("waiting"):
        pass
    assert sent == [("display", {"text/plain": "waiting"}), ("update", {"text/plain": ""})]


def test_a_compile_names_its_method_and_how_long_the_code_is_kept(tmp_path, monkeypatch):
    said = []
    monkeypatch.setattr(program, "notice", lambda text: contextlib.nullcontext(said.append(text)))
    monkeypatch.setattr(fingerprint, "_surroundings", lambda: "these")
    for folder in ("", tmp_path, tmp_path):
        monkeypatch.setenv("ARJAX_CACHE_DIR", str(folder))
        compile_whole(jax.tree.leaves, optimise=False)((arjax.StudentT(3), np.ones(2)))
    assert said == [
        "arjax is compiling the t method. The code is kept until Python exits.",
        "arjax is compiling the t method. The code is kept for later runs.",
    ]
