"""Where batched work runs: a thread for each core or device."""

import concurrent.futures
import os
import threading
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import jax

Task = TypeVar("Task")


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

    firsts = [next(queue, None) for _ in range(max(workers, 1))]

    def serve(worker: int) -> None:
        task = firsts[worker]
        with jax.enable_x64(True), jax.default_device(devices[worker % len(devices)]):
            while task is not None and not stop.is_set():
                work(task)
                with lock:
                    task = next(queue, None)

    if workers <= 1:
        return serve(0)
    with concurrent.futures.ThreadPoolExecutor(workers, "arjax") as pool:
        try:
            futures = [pool.submit(serve, worker) for worker in range(workers)]
            for future in concurrent.futures.as_completed(futures):
                future.result()
        finally:
            stop.set()
    return None
