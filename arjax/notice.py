"""A line that says what a long wait is for, in a terminal or a notebook, and is gone afterwards."""

import contextlib
import contextvars
import shutil
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any

Show = Callable[[str], None]
"""Puts a text in place of the last one. An empty text leaves nothing."""

_DELAY = 2.0
_lock = threading.Lock()
_overdue: list[str] = []
"""Threads may wait at the same time. They share one line, which shows the latest."""
_show: Show | None = None
hosts: list[Show] = []
"""Whatever is already drawing on the terminal, and will show the line itself."""


@contextlib.contextmanager
def notice(text: str) -> Iterator[None]:
    """Show ``text`` once the block has taken two seconds, if a person can see it."""
    if not (in_terminal() or _in_notebook()):
        yield
        return
    ended = threading.Event()

    def watch() -> None:
        if not ended.wait(_DELAY):
            _change(_overdue.append, text)
            ended.wait()
            _change(_overdue.remove, text)

    # The context tells a notebook which cell is running.
    watcher = threading.Thread(target=contextvars.copy_context().run, args=(watch,), daemon=True)
    watcher.start()
    try:
        yield
    finally:
        ended.set()
        watcher.join()


def in_terminal() -> bool:
    """Whether standard error goes to one, directly or through a progress bar."""
    try:
        return getattr(sys.stderr, "rich_proxied_file", sys.stderr).isatty()
    except (AttributeError, ValueError):  # It is absent or closed.
        return False


def _in_notebook() -> bool:
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return hasattr(shell, "kernel")


def _change(edit: Callable[[str], None], text: str) -> None:
    global _show
    with _lock, contextlib.suppress(OSError, ValueError):  # The terminal may have gone.
        edit(text)
        show = _show or (_display() if _in_notebook() else hosts[-1] if hosts else _line())
        _show = show if _overdue else None
        show(_overdue[-1] if _overdue else "")


def _line() -> Show:
    """Spaces rub it out, so it needs no escape codes. It must not wrap, or they would miss some."""
    shown = ""

    def show(text: str) -> None:
        nonlocal shown
        blank, shown = " " * len(shown), text[: shutil.get_terminal_size().columns - 1]
        sys.stderr.write(f"\r{blank}\r{shown}" if blank else shown)
        sys.stderr.flush()

    return show


def _display() -> Show:
    """An output of its own, which can be emptied without clearing the cell's others."""
    handle: Any = sys.modules["IPython.display"].DisplayHandle()
    send = handle.display

    def show(text: str) -> None:
        nonlocal send
        send({"text/plain": text}, raw=True)
        send = handle.update

    return show
