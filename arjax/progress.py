"""A progress bar for long runs in a terminal."""

import contextlib
import time
from collections.abc import Callable, Iterator
from typing import Any

from arjax import notice

Progress = Callable[[int, int], None]
"""Called with the number of items finished and the total."""

_DELAY = 1.0
"""Seconds before a bar appears unasked, so that short runs stay silent."""


@contextlib.contextmanager
def progress_bar(setting: bool | Progress | None, label: str) -> Iterator[Progress | None]:
    """The callback for a ``progress`` argument: a bar on standard error, the caller's, or none."""
    if callable(setting):
        yield setting
        return
    if not (notice.in_terminal() if setting is None else setting):
        yield None
        return

    bar: Any = None
    due: float | None = None if setting is None else 0.0

    def annotate(text: str) -> None:
        bar.update(bar.task_ids[0], description=text, refresh=True)

    def update(done: int, total: int) -> None:
        nonlocal bar, due
        # The clock starts with the first result, as compiling is no sign of a long run.
        due = time.monotonic() + _DELAY if due is None else due
        if bar is None and time.monotonic() >= due:
            bar = _start(label, total, transient=setting is None)
            notice.hosts.append(annotate)
        if bar is not None:
            bar.update(bar.task_ids[0], completed=done)

    try:
        yield update
    finally:
        if bar is not None:
            notice.hosts.remove(annotate)
            bar.stop()


def _start(label: str, total: int, transient: bool) -> Any:
    from rich import progress
    from rich.console import Console

    bar = progress.Progress(
        progress.TextColumn(label, markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(),
        progress.TextColumn("{task.description}", markup=False),
        console=Console(stderr=True),
        transient=transient,
        redirect_stdout=False,
    )
    bar.add_task("", total=total)
    bar.start()
    return bar
