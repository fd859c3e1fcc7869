"""Where batched work runs: a thread for each core or device."""

import concurrent.futures
import contextvars
import itertools
import os
import threading
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import jax

Task = TypeVar("Task")

_stops: contextvars.ContextVar[tuple[threading.Event, ...]] = contextvars.ContextVar(
    "stops", default=()
)
"""The signals to stop of every `share_out` that this thread works for."""


def local_devices() -> list[Any]:
    """The device that the caller has chosen with ``jax.default_device``, or else all of them."""
    chosen = jax.config.jax_default_device  # type: ignore[attr-defined]
    if chosen is None or isinstance(chosen, str):
        return jax.local_devices(backend=chosen)
    return [chosen]


def default_workers(devices: list[Any]) -> int:
    """A thread per core, or two per accelerator so that copying overlaps computing."""
    if devices[0].platform != "cpu":
        return 2 * len(devices)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(cores or 1, len(devices))


def share_out(
    work: Callable[[Task], None], tasks: Iterable[Task], devices: list[Any], workers: int
) -> None:
    """Do the tasks on threads, each tied to a device and with float64 allowed.

    Each thread has a first task, and takes another when it is free, until an error or Ctrl-C.
    """
    queue, lock, stop = iter(tasks), threading.Lock(), threading.Event()
    firsts = list(itertools.islice(queue, workers))
    if len(devices) == 1:  # Naming the only device would make JAX compile for it again.
        devices = [jax.config.jax_default_device]  # type: ignore[attr-defined]

    def serve(worker: int) -> None:
        task: Task | None = firsts[worker]
        with jax.enable_x64(True), jax.default_device(devices[worker % len(devices)]):
            while task is not None:
                work(task)
                checkpoint()
                with lock:
                    task = next(queue, None)

    if len(firsts) <= 1:
        return serve(0) if firsts else None
    stops = (*_stops.get(), stop)
    with concurrent.futures.ThreadPoolExecutor(len(firsts), "arjax", _stops.set, (stops,)) as pool:
        try:
            futures = [pool.submit(serve, worker) for worker in range(len(firsts))]
            for future in concurrent.futures.as_completed(futures):
                future.result()
        finally:
            stop.set()
    return None


def checkpoint() -> None:
    """End a thread of `share_out` whose caller has met an error or Ctrl-C. Long tasks call it."""
    if any(stop.is_set() for stop in _stops.get()):
        raise concurrent.futures.CancelledError
