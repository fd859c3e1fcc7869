"""Computing a chunk: simulate a batch on the device, and hand the same arrays to every method.

Simulation and each method are separate kernels. So a new distribution compiles no fit, a new method
compiles no simulation, and cells that differ only in their numbers compile nothing. An accelerator
also sums its own fits.
"""

import dataclasses
import functools
import threading
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from arjax.engine.batch import Batch, fit_batch
from arjax.engine.compact import Room
from arjax.engine.devices import checkpoint, local_devices, local_platform
from arjax.engine.footprint import member_bytes
from arjax.engine.kernel import chunk_kernel
from arjax.engine.options import Options, Plan
from arjax.engine.outcome import run
from arjax.engine.pace import Pace
from arjax.engine.sizes import accelerator_size, cpu_size, most_held
from arjax.engine.worth import room_for
from arjax.infer.estimate import Estimate
from arjax.numeric.turns import Axes
from arjax.simulate.drawn import GIVEN
from arjax.simulate.process import Process
from arjax.study import limits
from arjax.study.arms import AnyArm
from arjax.study.chunks import Chunk, Span
from arjax.study.design import Study, draw_replication
from arjax.study.intervals import Fitted
from arjax.study.own.estimator import OwnArm
from arjax.study.own.sums import OwnSums
from arjax.study.pairs import Side, paired_moments
from arjax.study.sums import DeviceSums, Fits, HostSums

_ROWS_WORTH_A_COMPILE = 5_000_000
"""Fitting this many rows of padding takes less time than compiling a fit for another length."""
_DRAW_AXES = (0, None, None)

_compiling: dict[Hashable, threading.Lock] = {}
_compiled: set[Hashable] = set()


def compute(study: Study, span: Span, keep_all: bool, usual: int | None = None) -> Chunk:
    """Simulate, fit and reduce some replications, on the calling thread's default device.

    ``usual`` is the length of the cell's other spans, whose programs a shorter one then shares.
    """
    process, key = study.cells[span.cell].process, study.cells[span.cell].key
    platform, kept = local_platform(), span.kept(keep_all)
    length = fitted_length(study, process.n)
    size = call_size(study, span.cell, usual or span.stop - span.start)
    call = size, platform, local_devices()[0]
    simulate = chunk_kernel(_simulator(length), _DRAW_AXES, platform)
    simulation = (call, simulate, process.shape, jax.tree.structure(process))

    jobs = [_job(study, arm, span, kept, length, call) for arm in study.arms]

    def fill(batch: range) -> None:
        # The padding repeats the last replication, and so holds up no loop.
        numbers = np.arange(batch.start, batch.start + size, dtype=np.uint32)
        numbers = np.minimum(numbers, batch.stop - 1)
        drawn = np.int32(-(-len(batch) // block) * block)
        data = _call(simulation, simulate, drawn, numbers, key, process)
        waiting = list(jobs)
        while waiting:  # Rather than wait for another thread's compile, start the next.
            waiting.remove(job := min(waiting, key=lambda job: _is_compiling(job.signature)))
            job.fit(data, batch)

    # Calls hold whole blocks, since part of one takes as long.
    blocks = [arm.block(process, size, platform) for arm in study._own()]
    block = max(blocks, default=1)
    pace = _pace(
        size // block, platform, *(job.signature for job in jobs), *(job.kind for job in jobs)
    )
    with jax.enable_x64(True):
        for starts in pace.cut(range(span.start, span.stop, block)):
            checkpoint()
            with pace.timing(len(starts)):
                fill(range(starts[0], min(starts[-1] + block, span.stop)))
    chunk = [job.sums.tally() for job in jobs]
    fits = [job.sums for job in jobs if isinstance(job.sums, Fits)]
    if kept < span.stop - span.start and 1 < len(jobs) == len(fits) <= limits.PAIRED_METHODS:
        sides = [
            Side.of(job.truth, own.values, own.status) for job, own in zip(jobs, fits, strict=True)
        ]
        for m in range(1, len(jobs)):
            paired = [paired_moments(sides[m], other) for other in sides[:m]]
            chunk[m] = chunk[m]._replace(paired=np.stack(paired, axis=2))
    return chunk


class _Job(NamedTuple):
    """One method's work on a span."""

    fit: Callable[[Batch, range], None]
    sums: Fits | DeviceSums
    truth: dict[str, float]
    signature: Hashable
    """What it compiles."""
    kind: str


def _job(study: Study, arm: AnyArm, span: Span, kept: int, length: int, call: Any) -> _Job:
    (_, process, key), platform = study.cells[span.cell], call[1]
    truth = arm.truth(process)
    if isinstance(arm, OwnArm):
        own = OwnSums(arm, process, span, kept, study.level, platform)
        signature: Hashable = call, length, process.shape[:2], arm.token
        first_alone = functools.partial(_call, signature, own.fit)
        return _Job(first_alone if arm.estimator.jit else own.fit, own, truth, signature, "own")

    options, columns = arm.options(process), np.array(arm.columns(process), int)
    k, values = len(columns), np.array(list(truth.values()))
    room = _room(study, options, length, k)
    alone = room.is_compact or not (room.optimised or options.method.traits.shares_programs)
    forms = jax.tree.structure((options.method, arm.data(process, _outline(process, length))))
    signature = call, length, k, options.plan, forms, alone
    sums: DeviceSums | HostSums
    if platform != "cpu" and arm.interval == "wald":
        sums = DeviceSums(kept, values, study.level, platform)
    else:
        sums = HostSums(span, kept, values, study.level, arm.interval)

    def fit(drawn: Batch, batch: range) -> None:
        data = arm.data(process, drawn)
        data = data if k == data.X.shape[-1] else data._replace(X=data.X[..., columns])
        estimate = _call(
            signature, _fit, options, room if alone else None, platform, len(batch), data
        )
        sums.add(Fitted(estimate, options, data, key, batch))

    return _Job(fit, sums, truth, signature, arm.interval)


def call_size(study: Study, cell: int, most: int, devices: int = 1) -> int:
    """The replications that one call holds, where no span of the cell is longer than ``most``."""
    process = study.cells[cell].process
    length, k = fitted_length(study, process.n), len(process.beta)
    if local_platform() == "cpu":
        # Each call's data are new memory, which the allocator keeps at hand only up to a few MB.
        return cpu_size(2 * length * (k + 1))
    numbers = jax.ShapeDtypeStruct((1,), np.uint32)
    needs = [
        member_bytes(_simulator(length), _DRAW_AXES, (numbers, study.cells[cell].key, process))
    ]
    for arm in study._built_in():
        (method, plan, steps), data = (
            arm.options(process),
            arm.data(process, _outline(process, length)),
        )
        needs.append(member_bytes(_fitter(plan), _fit_axes(data), (method, steps, *data)))
    needs += [arm.callers[process.shape[:2]].bytes for arm in study._own() if arm.estimator.jit]
    most = min(most, most_held(max(needs)))
    return accelerator_size(study.replications, most, devices, len(study.cells))


def _outline(process: Process, length: int) -> Batch:
    """The shapes of one replication's data."""
    Y, X = (jax.ShapeDtypeStruct((1, length, *k), np.float64) for k in ((), (len(process.beta),)))
    return Batch(Y, X, None, *(Y if name in process.given else None for name in GIVEN))


def _fit_axes(data: Batch) -> Axes:
    return None, None, *(None if each is None else 0 for each in data)


def fitted_length(study: Study, n: int) -> int:
    """The length to which series of ``n`` rows are padded, to share a longer cell's fits."""
    built_in, lengths = study._built_in(), study._lengths
    if not (built_in and all(arm.method.traits.takes_padding for arm in built_in)):
        return n
    series = study.replications * len(study.cells) // len(lengths)
    shared = lengths[0]
    for length in lengths[: lengths.index(n) + 1]:
        if (shared - length) * series > _ROWS_WORTH_A_COMPILE:
            shared = length
    return shared


def _room(study: Study, options: Options, length: int, k: int) -> Room:
    """The choice rests on the whole design, so every chunk of a study is fitted in the same way."""
    if local_platform() != "cpu":  # A compact program takes one member at a time from the host.
        return Room.tuned(options.plan.structure)
    return room_for(options, length, k, study.replications * len(study.cells))


def _fit(options: Options, room: Room | None, platform: str, count: int, data: Batch) -> Estimate:
    """The fits of the first ``count`` data sets, and perhaps some padding.

    With a room they go one by one through a single fit's program.
    """
    if room is not None:
        members = jax.tree.map(lambda each: np.asarray(each)[:count], data)
        return fit_batch(members, options, room=room, workers=1)
    kernel = chunk_kernel(_fitter(options.plan), _fit_axes(data), platform)
    return kernel(np.int32(count), options.method, options.max_steps, *data)


@functools.lru_cache(256)
def _pace(size: int, platform: str, *work: Hashable) -> Pace:
    """One for each kind of work, so that a chunk starts from what the last one learnt."""
    return Pace(size, platform)


@functools.cache
def _simulator(length: int) -> Callable[..., Batch]:
    def simulate(number: Array, key: Array, process: Process) -> Batch:
        data, extra = draw_replication(number, key, process), (0, length - process.n)
        y, X = jnp.pad(data.y, extra, constant_values=jnp.nan), jnp.pad(data.X, [extra, (0, 0)])
        given = jax.tree.map(lambda each: jnp.pad(each, extra), (data.weights, data.time))
        return Batch(y, X, None, *given)

    return simulate


@functools.cache
def _fitter(plan: Plan) -> Callable[..., Estimate]:
    def fit(*args: Any) -> Estimate:
        estimate = run(plan, *args)[0]
        info = {"q": estimate.info["q"]} if "q" in estimate.info else {}
        return dataclasses.replace(estimate, cov=None, info=info)  # type: ignore[arg-type]

    return fit


def _call(signature: Hashable, kernel: Callable[..., Any], *args: Any) -> Any:
    """Call a kernel. Its first call is made by one thread alone, or each would compile it."""
    if signature in _compiled:
        return kernel(*args)
    with _compiling.setdefault(signature, threading.Lock()):
        result = kernel(*args)
        _compiled.add(signature)
    return result


def _is_compiling(signature: Hashable) -> bool:
    return signature not in _compiled and signature in _compiling
