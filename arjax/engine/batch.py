"""Fitting many data sets."""

import dataclasses
import functools
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

from arjax.engine.compact import Room
from arjax.engine.devices import (
    as_platform,
    default_workers,
    local_devices,
    local_platform,
    share_out,
)
from arjax.engine.members import Job, Members
from arjax.engine.options import Options, Plan
from arjax.engine.outcome import run
from arjax.engine.single import Data, fit_one
from arjax.engine.sizes import cpu_size
from arjax.engine.worth import next_room
from arjax.infer.estimate import Estimate
from arjax.numeric.turns import Axes
from arjax.progress import Progress

_FIXED_COST = 4
"""What a fit costs apart from its solver, in solver steps."""
_CHUNKS_FOR_TWO_PASSES = 4
"""With fewer after the pilot, the stragglers' chunk would cost more than the first pass saves."""
_MOST_REDONE = 0.1
_VALUES_AT_ONCE = 2**16


class Batch(NamedTuple):
    """Responses ``(B, n)``, with regressors, groups and `Extras` per member or shared."""

    Y: Any
    X: Any
    group: Any = None
    weights: Any = None
    times: Any = None
    terms: Any = None

    def axes(self) -> Axes:
        """The member axis of each array, as ``vmap`` takes it."""
        ranks = zip(self, (2, 3, 2, 2, 2, 3), strict=True)
        return tuple(0 if np.ndim(array) == rank else None for array, rank in ranks)

    def is_whole(self) -> np.ndarray:
        """Which members have just the rows of a shared X, whose preparation they can then share."""
        rows, step = ~np.isnan(self.X).any(axis=1), 1 + _VALUES_AT_ONCE // (len(self.X) + 1)
        blocks = (np.asarray(self.Y[at : at + step]) for at in range(0, len(self.Y), step))
        return np.concatenate([~(np.isnan(block) & rows).any(axis=1) for block in blocks])

    def member(self, i: int) -> Data:
        """One of the data sets."""
        own = zip(self, self.axes(), _types(np.float64), strict=True)
        arrays: Any = (
            a if a is None else np.asarray(a if at is None else a[i], to) for a, at, to in own
        )
        return Data(*arrays)


def fit_batch(
    batch: Batch,
    options: Options,
    *,
    per_row: bool = False,
    chunk_size: int | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
    platform: str | None = None,
    room: Room | None = None,
) -> Estimate:
    """Fit every member, and return NumPy arrays. ``platform`` picks the way of running a chunk.

    A few members in float64 go one by one through a compact program, unless ``room`` is given.
    A method that shares no programs takes them through that of a single fit.
    """
    total, n = batch.Y.shape
    if room is None and total and not (platform or is_single(batch)):
        room = next_room(("batch", workers, chunk_size), options, n, batch.X.shape[-1], total)
    shares = options.method.traits.shares_programs
    if room is not None and (room.is_compact or not (room.optimised or shares)):
        return _one_by_one(batch, options, room, per_row, workers, progress)
    data, axes = _typed(batch), (None, None, *batch.axes())
    with as_platform(platform):
        if chunk_size is None and local_platform() == "cpu":
            chunk_size = cpu_size(n * (batch.X.shape[-1] + 1))
        args = (options.method, options.max_steps, *data)
        job = Job(_member(options.plan, per_row), axes, args, chunk_size, workers)
    finished, lock = 0, threading.Lock()

    def sweep(members: Members, max_steps: Any, function: Any = None) -> None:
        def report(chunk: Members) -> None:
            nonlocal finished
            if progress is not None:
                ended = (job.result.steps[chunk] < max_steps) | (max_steps == options.max_steps)
                with lock:
                    finished += int(ended.sum())
                    progress(finished, total)

        job.run(members, (options.method, max_steps, *data), report, function)

    if job.platform == "cpu" and total and 0 not in batch.axes()[1:]:
        is_whole = batch.is_whole()
        for chosen, function in (
            (is_whole, _member(options.plan, per_row, True)),
            (~is_whole, None),
        ):
            if chosen.any():
                members = range(total) if chosen.all() else np.flatnonzero(chosen)
                sweep(members, options.max_steps, function)
    elif job.platform == "cpu" or total < job.opening + _CHUNKS_FOR_TWO_PASSES * job.size:
        sweep(range(total), options.max_steps)
    else:
        _in_two_passes(job, sweep, options.max_steps)
    return job.result


def _in_two_passes(job: Job, sweep: Callable[[Members, Any], None], max_steps: Any) -> None:
    """On an accelerator a chunk runs until its slowest member ends.

    So after a pilot, whole chunks are allowed only as many steps as most members need. Their
    stragglers then join the members that are left over, with the full allowance, and so only the
    last chunk of all is padded. A member's result is the same in either pass.
    """
    pilot, whole = job.opening, job.total - job.total % job.size
    sweep(range(pilot), max_steps)
    short = np.int32(min(first_pass_steps(job.result.steps[:pilot]), max_steps))
    sweep(range(pilot, whole), short)
    is_cut_short = (job.result.steps[pilot:whole] >= short) & (short < max_steps)
    sweep(np.append(pilot + np.flatnonzero(is_cut_short), np.arange(whole, job.total)), max_steps)


def _one_by_one(
    batch: Batch,
    options: Options,
    room: Room,
    per_row: bool,
    workers: int | None,
    progress: Progress | None,
) -> Estimate:
    total, devices = len(batch.Y), local_devices()[:1]
    fits: dict[int, Estimate] = {}
    lock = threading.Lock()

    def fit(i: int) -> None:
        estimate, rows, _ = fit_one(batch.member(i), options, room)
        with lock:
            fits[i] = estimate.with_info(rows) if per_row else estimate
            if progress is not None:
                progress(len(fits), total)

    fit(0)  # One thread compiles.
    share_out(fit, range(1, total), devices, workers or default_workers(devices))
    return stacked([fits[i] for i in range(total)])


def stacked(members: list[Any]) -> Any:
    """One pytree with a leading axis, from one for each member."""
    return jax.tree.map(lambda *leaves: np.stack(leaves), *members)


def first_pass_steps(steps: Any) -> int:
    """The step allowance with the least expected cost, judged from a pilot chunk's step counts."""
    steps = np.sort(steps)
    redone = 1 - np.searchsorted(steps, steps, side="right") / len(steps)
    cost = steps + redone * (_FIXED_COST + steps[-1])
    return int(steps[np.argmin(np.where(redone <= _MOST_REDONE, cost, np.inf))]) + 1


@functools.cache
def _member(plan: Plan, per_row: bool, is_whole: bool = False) -> Callable[..., Estimate]:
    def member(method: Any, max_steps: Any, *data: Any) -> Estimate:
        result, rows, _ = run(plan, method, max_steps, *data, is_whole=is_whole)
        return result.with_info(rows) if per_row else result

    return member


@dataclasses.dataclass
class _Converted:
    """An array that takes a dtype chunk by chunk, so that the whole is never copied."""

    array: Any
    dtype: Any

    @property
    def shape(self) -> tuple[int, ...]:
        return self.array.shape

    def __getitem__(self, where: Any) -> Any:
        return self.array[where]


def is_single(batch: Batch) -> bool:
    """Whether it is fitted in float32."""
    return bool(batch.Y.dtype == batch.X.dtype == np.float32)


def _types(real: Any) -> tuple[Any, ...]:
    """Times keep their digits, since only their differences matter."""
    return real, real, np.int64, real, np.float64, real


def _typed(batch: Batch) -> list[Any]:
    real = np.float32 if is_single(batch) else np.float64
    return [
        None if array is None else (np.asarray if axis is None else _Converted)(array, dtype)
        for array, axis, dtype in zip(batch, batch.axes(), _types(real), strict=True)
    ]
