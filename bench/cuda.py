"""Compiling every method and structure for an H100, with no device. Nothing is run on a GPU.

It needs JAX's CUDA plugin: ``pip install "jax[cuda13]"``. The turns of each loop are counted by
running the same traced program on the CPU.
"""

import collections
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental import topologies

import arjax
from arjax.engine.batch import Batch, _member
from arjax.engine.footprint import member_bytes
from arjax.engine.kernel import chunk_kernel
from arjax.engine.options import Options, check_options
from arjax.engine.program import Program
from arjax.methods import METHODS
from arjax.model.mean import Mean
from arjax.study import Study, compute, intervals, sums
from bench.hlo import Work, work_by_place
from bench.timing import require, show
from bench.turns import Turns, named
from tests.support.data import simulate

MEMBERS = 1024
_BUSIEST = 8
_KIB = 2**10
_H100 = {
    "platform_name": '"CUDA"',
    "device_description_str": '"NVIDIA H100 80GB HBM3"',
    "dnn_version_info": {"major": 9, "minor": 7},
    "runtime_version": {"major": 13},
    "gpu_device_info": {
        "cuda_compute_capability": {"major": 9},
        "core_count": 132,
        "fpus_per_core": 128,
        "clock_rate_ghz": 1.98,
        "device_memory_size": 79 * _KIB**3,
        "memory_bandwidth": 3350 * 10**9,
        "l2_cache_size": 50 * _KIB**2,
        "threads_per_warp": 32,
        "threads_per_block_limit": 1024,
        "threads_per_core_limit": 2048,
        "shared_memory_per_block": 48 * _KIB,
        "shared_memory_per_block_optin": 227 * _KIB,
        "shared_memory_per_core": 228 * _KIB,
        **{f"registers_per_{unit}_limit": 2**16 for unit in ("block", "core")},
        "block_dim_limit_x": 2**31 - 1,
        **{f"block_dim_limit_{axis}": 2**16 - 1 for axis in "yz"},
    },
}


class Design(NamedTuple):
    """Errors and data that give a method another program, or another way through it."""

    ar: Any = 2
    ma: int = 0
    phi: tuple[float, ...] = (0.8, -0.2)
    n: int = 100
    k: int = 3
    missing: float = 0
    panels: int = 0
    is_shared: bool = False
    diff: int = 0
    seasonal: Any = None
    weighted: bool = False
    variance: Any = None
    """A `GARCH`, or the number of terms in the spread."""
    mean: Any = None

    def options(self, method: Any) -> Options:
        """The request, unless the method refuses it."""
        options = check_options(self.ar, method, ma=self.ma, diff=self.diff, seasonal=self.seasonal)
        options.method.check(self.k, options.plan.structure)
        mean = self.mean and Mean.of(self.mean, np.ones(self.k), (self.n, self.k), float, ())
        return options.with_mean(mean).with_variance(self.variance)

    def data(self, dtype: Any) -> Batch:
        """Those of a call."""
        beta, theta = np.arange(1.0, self.k + 1), (0.3,) * self.ma
        Y, X = simulate(0, MEMBERS, self.n, beta, self.phi, theta=theta)
        if self.is_shared:
            Y, X = Y + (X[0] - X) @ beta, X[0]
        Y, X = (each.cumsum(axis=1) if self.diff else each for each in (Y, X))
        Y[np.random.default_rng(1).random(Y.shape) < self.missing] = np.nan
        group = np.arange(self.n) * self.panels // self.n if self.panels else None
        sizes = np.random.default_rng(2).uniform(0.5, 1.5, self.n).astype(dtype)
        weights = sizes if self.weighted else None
        times = sizes.cumsum() if self.ar == "continuous" else None
        terms = sizes[:, None] if self.variance == 1 else None
        return Batch(Y.astype(dtype), X.astype(dtype), group, weights, times, terms)


def _curve(beta: Any, X: Any) -> Any:
    return jnp.sum(X * beta**3, axis=1)


def _logistic(a: Any, sigma2: Any) -> Any:
    z = a / jnp.sqrt(sigma2)
    return -2 * jnp.logaddexp(z / 2, -z / 2) - jnp.log(sigma2) / 2


_METHODS = {
    **{name: method() for name, method in METHODS.items()},
    "lasso": arjax.StudentT(penalty="lasso"),
    "density": arjax.Density(_logistic),
    "shifts": arjax.Robust(shifts=True),
}
_DESIGNS = {
    "ar": Design(),
    "subset": Design([1, 52], phi=(0.5, *[0] * 50, 0.3), n=200),
    "arma": Design(1, 1, (0.6,)),
    "seasonal": Design(0, 1, (), n=144, diff=1, seasonal=(0, 0, 1, 12)),
    "gaps": Design(missing=0.05),
    "panels": Design(panels=4),
    "wide": Design(k=10),
    "shared": Design(1, phi=(0.4,), n=300, k=20, is_shared=True),
    "weights": Design(weighted=True),
    "spread": Design(variance=1),
    "garch": Design(variance=arjax.GARCH()),
    "continuous": Design("continuous", phi=(0.6,)),
    "curve": Design(mean=_curve),
}
_USUAL = (
    "all/ar study/all t/subset exact/subset exact/gaps t/panels exact/panels t/wide exact/wide "
    "normal/shared all/arma all/seasonal t/weights t/spread exact/spread t/garch exact/continuous "
    "t/curve"
)
"""Every method under each structure, and each other design where it changes the most."""
_OF_A_STUDY = ("study/draw", "study/sums")


def _takes(method: Any, design: Design) -> bool:
    try:
        design.options(method)
    except arjax.InputError:
        return False
    return True


def cases(patterns: Sequence[str] = ()) -> list[str]:
    """Those that match a ``method/design``, where either may be ``all``, or else the usual ones."""
    every = [
        f"{name}/{label}"
        for label, design in _DESIGNS.items()
        for name, method in _METHODS.items()
        if _takes(method, design)
    ]
    chosen = []
    for pattern in patterns or _USUAL.split():
        wanted = re.sub(r"\ball\b", r"\\w+", re.escape(pattern))
        if not (found := [c for c in (*every, *_OF_A_STUDY) if re.fullmatch(wanted, c)]):
            raise SystemExit(
                f"No case matches {pattern!r}. Write method/design, from {', '.join(_METHODS)} "
                f"and {', '.join(_DESIGNS)}, or {' or '.join(_OF_A_STUDY)}. Either may be 'all'."
            )
        chosen += found
    return list(dict.fromkeys(chosen))


class Call(NamedTuple):
    """A kernel with its arguments, and the bytes a member that sizing its chunks allows."""

    kernel: Program
    args: tuple[Any, ...]
    allowed: int | None = None


def _calls(case: str) -> Iterator[Call]:
    """In float64, and then in float32 if it can be."""
    name, label = case.split("/")
    count = np.int32(MEMBERS)
    if name == "study":
        yield _of_a_study(label, count)
        return
    design = _DESIGNS[label]
    method, plan, steps = design.options(_METHODS[name])
    for dtype in (np.float64, np.float32):
        batch = design.data(dtype)
        member, axes = _member(plan, False), (None, None, *batch.axes())
        args = (method, steps, *batch)
        yield Call(
            chunk_kernel(member, axes, "gpu"), (count, *args), member_bytes(member, axes, args)
        )


def _of_a_study(part: str, count: Any) -> Call:
    study = Study(n=100, beta=[1, 3, 5], phi=[0.8, -0.2])
    (cell,), (arm,) = study.cells, study.arms
    if part == "draw":
        draw, axes = compute._simulator(100), (0, None, None)
        args = np.arange(MEMBERS, dtype=np.uint32), cell.key, cell.process
        return Call(chunk_kernel(draw, axes, "gpu"), (count, *args), member_bytes(draw, axes, args))
    fits = arjax.fit_many(*_DESIGNS["ar"].data(float)[:2], ar=2, progress=False)
    truth = np.array(list(arm.truth(cell.process).values()))
    args = count, fits, intervals.quantiles(100, study.level), truth, np.float64(np.nan)
    return Call(sums.sums_kernel("gpu"), args)


def _h100() -> Any:
    """Where to place arguments so that XLA compiles for the device."""

    def text(fields: dict[str, Any]) -> str:
        return " ".join(
            f"{key} {{ {text(value)} }}" if isinstance(value, dict) else f"{key}: {value}"
            for key, value in fields.items()
        )

    try:
        machine = topologies.get_topology_desc(
            platform="cuda", target_config=text(_H100), topology="1x1x1"
        )
    except (RuntimeError, NotImplementedError) as error:
        raise SystemExit(
            f'JAX cannot compile for CUDA here. Run: pip install "jax[cuda13]"\n{error}'
        ) from None
    return jax.NamedSharding(topologies.make_mesh(machine, (1,), ("device",)), jax.P())


def _traced(call: Call) -> tuple[Any, list[Any]]:
    return jax.make_jaxpr(call.kernel._forms()[-1])(*call.args), jax.tree.leaves(call.args)


def _compiled(function: Callable[..., Any], leaves: list[Any], device: Any) -> Any:
    kinds = map(jax.typeof, leaves)
    outlines = (
        jax.ShapeDtypeStruct(k.shape, k.dtype, sharding=device, weak_type=k.weak_type)
        for k in kinds
    )
    return jax.jit(function).lower(*outlines).compile()


def _counted(program: Any, leaves: list[Any]) -> Turns:
    turns: Turns = collections.Counter()
    quick = {"xla_backend_optimization_level": 0}
    with jax.default_device(jax.devices("cpu")[0]):
        jax.block_until_ready(jax.jit(named(program, turns), compiler_options=quick)(*leaves))
    jax.effects_barrier()
    return turns


def _measure(case: str, device: Any) -> tuple[list[str], dict[str, Work]]:
    """A row of the table, and the work in each file and line."""
    places: dict[str, Work] = {}
    memory = []
    for call in _calls(case):
        program, leaves = _traced(call)
        compiled = _compiled(named(program), leaves, device)
        places = places or work_by_place(compiled.as_text(), _counted(program, leaves))
        held = compiled.memory_analysis()
        sizes = held.temp_size_in_bytes, held.argument_size_in_bytes, held.output_size_in_bytes
        share = f"{sum(sizes) / MEMBERS / call.allowed:.2f}" if call.allowed else ""
        memory += [f"{sizes[0] / MEMBERS / 1e3:,.1f}", share]
    launches, waits, moved = np.sum(list(places.values()), axis=0)
    work = f"{launches:,.0f}", f"{waits:,.0f}", f"{moved / MEMBERS / 1e3:,.0f}"
    jax.clear_caches()
    return [case, *work, *memory, *[""] * (4 - len(memory))], places


def _busiest(places: dict[str, Work]) -> list[list[str]]:
    lines: dict[str, Any] = collections.defaultdict(lambda: np.zeros(3))
    for place, work in places.items():
        lines[place.partition("#")[0] or "outside every loop"] += work
    ranked = sorted(lines.items(), key=lambda line: -line[1][0])[:_BUSIEST]
    return [
        [line, f"{a:,.0f}", f"{b:,.0f}", f"{c / MEMBERS / 1e3:,.0f}"] for line, (a, b, c) in ranked
    ]


def main(patterns: Sequence[str] = ()) -> None:
    """Print each case with its busiest loops as it ends, and then the table of all."""
    chosen, device = cases(patterns), _h100()
    head = ["", "launches", "waits", "kB moved a fit", "temporary kB a fit", "of allowed"]
    head += ["in float32", "of allowed"]
    rows, refused = [], []
    with jax.enable_x64(True):
        for case in chosen:
            try:
                row, places = _measure(case, device)
            except jax.errors.JaxRuntimeError as error:
                print(f"\n{case} does not compile: {error}", flush=True)
                refused.append(case)
                continue
            rows.append(row)
            loops = [[*loop, *[""] * 4] for loop in _busiest(places)]
            show(f"{case}, and its busiest loops", [head, row, *loops])
    show(f"One call of {MEMBERS:,} fits on an H100: compiled, not run", [head, *rows])
    require(not refused, f"every case compiles ({', '.join(refused)})")
    shares = [float(share) for row in rows for share in row[5::2] if share]
    require(max(shares, default=0) <= 2, "no call needs over twice the memory that it is allowed")
