"""Many data sets, in chunks that fit a core's cache."""

import functools
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

from arjax.engine.devices import compiler_options, default_workers, local_devices, share_out
from arjax.engine.options import Options, Plan
from arjax.engine.pure import run, run_with_rows
from arjax.infer.estimate import Estimate

Progress = Callable[[int, int], None]
"""Called with the number of members finished and the total."""

_CHUNK_LIMITS = {"cpu": (128, 2**17)}
_ACCELERATOR_LIMITS = (2**14, 2**23)
"""The most members in a chunk, and the most data values."""

_FIXED_COST = 4
"""What a fit costs apart from its solver, in solver steps."""


class Batch(NamedTuple):
    """Responses ``(B, n)``, with regressors and groups that are either per member or shared."""

    Y: Any
    X: Any
    group: Any = None

    def axes(self) -> tuple[int | None, ...]:
        """The member axis of each array, as ``vmap`` takes it."""
        per_member = (True, self.X.ndim == 3, self.group is not None and self.group.ndim == 2)
        return tuple(0 if mapped else None for mapped in per_member)


def fit_batch(
    batch: Batch,
    options: Options,
    *,
    per_row: bool = False,
    chunk_size: int | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Estimate:
    """Fit every member, and return NumPy arrays.

    A chunk runs until its slowest member ends. So the first pass allows only as many steps as most
    members need, and the stragglers are then gathered and fitted again with the full allowance.
    A member's result is the same in either pass.
    """
    total, n = batch.Y.shape
    devices = local_devices()
    size = chunk_size or default_chunk_size(n * (batch.X.shape[-1] + 1), devices[0].platform)
    kernel = _kernel(options.plan, batch.axes(), per_row, devices[0].platform)
    job = _Job(batch, functools.partial(kernel, options.method), size, progress)

    def sweep(members: range | np.ndarray, max_steps: Any, final: bool) -> None:
        starts = range(0, len(members), size)
        chunks = (members[start : start + size] for start in starts)
        threads = min(workers or default_workers(devices), len(starts))
        share_out(lambda chunk: job.fit(chunk, max_steps, final), chunks, devices, threads)

    pilot = range(min(size, total))
    share_out(lambda chunk: job.fit(chunk, options.max_steps, True), [pilot], devices, 1)
    result = job.result()
    if total > size:
        short = np.int32(min(first_pass_steps(result.steps[:size]), options.max_steps))
        sweep(range(size, total), short, short == options.max_steps)
        if short < options.max_steps:
            sweep(size + np.flatnonzero(result.steps[size:] >= short), options.max_steps, True)
    return result


def default_chunk_size(values_per_member: int, platform: str) -> int:
    """The largest power of two within the platform's limits."""
    members, values = _CHUNK_LIMITS.get(platform, _ACCELERATOR_LIMITS)
    return min(members, 1 << max((values // max(values_per_member, 1)).bit_length() - 1, 0))


def first_pass_steps(steps: Any) -> int:
    """The step allowance with the least expected cost, judged from a pilot chunk's step counts."""
    steps = np.sort(steps)
    redone = 1 - np.searchsorted(steps, steps, side="right") / len(steps)
    cost = steps + redone * (_FIXED_COST + steps[-1])
    return int(steps[np.argmin(cost)]) + 1


@functools.cache
def _kernel(plan: Plan, axes: tuple[int | None, ...], per_row: bool, platform: str) -> Any:
    def member(*args: Any) -> Estimate:
        return run_with_rows(plan, *args) if per_row else run(plan, *args)[0]

    chunk = jax.vmap(member, in_axes=(None, None, *axes))
    return jax.jit(chunk, compiler_options=compiler_options(platform))


class _Job:
    """Feeds chunks of one fixed shape to a kernel, and gathers what it returns."""

    def __init__(self, batch: Batch, kernel: Any, size: int, progress: Progress | None) -> None:
        self.kernel, self.size, self.progress = kernel, size, progress
        self.total, self.finished, self.lock = len(batch.Y), 0, threading.Lock()
        dtype = np.float32 if batch.Y.dtype == batch.X.dtype == np.float32 else np.float64
        self.inputs = [
            (array if axis == 0 or array is None else np.asarray(array, kind), axis, kind)
            for array, axis, kind in zip(batch, batch.axes(), (dtype, dtype, np.int64), strict=True)
        ]
        self.outputs: list[np.ndarray] = []

    def fit(self, members: range | np.ndarray, max_steps: Any, final: bool) -> None:
        count = len(members)
        where = slice(members.start, members.stop) if isinstance(members, range) else members
        arrays = (
            array if axis is None else self._fill(np.asarray(array[where], dtype))
            for array, axis, dtype in self.inputs
        )
        result = self.kernel(max_steps, *arrays)
        leaves, self.structure = jax.tree.flatten(result)
        if not self.outputs:
            self.outputs = [np.empty((self.total, *leaf.shape[1:]), leaf.dtype) for leaf in leaves]
        for output, leaf in zip(self.outputs, leaves, strict=True):
            output[where] = np.asarray(leaf)[:count]
        if self.progress is not None:
            done = count if final else int(np.sum(np.asarray(result.steps)[:count] < max_steps))
            with self.lock:
                self.finished += done
                self.progress(self.finished, self.total)

    def _fill(self, chunk: np.ndarray) -> np.ndarray:
        """Pad a short chunk with empty members, which end at once."""
        if len(chunk) == self.size:
            return chunk
        return np.pad(chunk, [(0, self.size - len(chunk))] + [(0, 0)] * (chunk.ndim - 1))

    def result(self) -> Estimate:
        """The estimate whose arrays the chunks fill in."""
        return jax.tree.unflatten(self.structure, self.outputs)
