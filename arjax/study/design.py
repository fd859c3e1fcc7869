"""A study's design: its grid of cells, its methods and its random streams."""

import copy
import functools
import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from arjax.arguments import check_count
from arjax.infer.intervals import check_level
from arjax.simulate.process import Process, Series
from arjax.structures.lags import Lags
from arjax.study import limits
from arjax.study.arms import Arm, arms_of
from arjax.study.entries import digest
from arjax.study.factors import FACTORS, PARTS, levels, listed, refuse_repeats


class Cell(NamedTuple):
    """One combination of the factors' levels."""

    labels: dict[str, Any]
    process: Process
    key: np.ndarray
    """Two words of a hash of the seed and the levels, so no other cell has any say in its data."""


class Study:
    """A crossed grid of data-generating processes, and the methods to fit to each.

    The arguments are the keys of a study file. Each from ``n`` to ``contamination`` is a factor:
    give one level or a list of them. A level of the last three, like a method, is a name, a
    dictionary with a ``name``, its settings and perhaps a ``label``, or an object. For those three
    it may also be a function of a key, as in `arjax.simulate.series`.

    Args:
        n: The number of rows.
        beta: The regression coefficients, or a list of such lists.
        phi: The coefficients of lags 1, 2 and so on, or a list of such lists.
        theta: The moving average's coefficients, likewise. The default is none.
        sigma: The scale of the innovations.
        methods: A method's dictionary also takes ``ar``, ``ma``, ``starts``, ``solver``, ``cov``,
            ``hac_lags``, ``max_steps`` and ``interval``.
        replications: The number of data sets in each cell.
        ar: The order or lags to fit. The default is the length of each cell's ``phi``.
        ma: The same for the moving average, and ``theta``.
        starts: How many starts a fit with a moving average searches from.
        level: The level of the confidence intervals.
    """

    def __init__(
        self,
        *,
        n: Any,
        beta: Any,
        phi: Any,
        theta: Any = None,
        sigma: Any = 1.0,
        regressors: Any = "normal",
        innovations: Any = "normal",
        contamination: Any = "none",
        methods: Any = "normal",
        replications: int = 1000,
        seed: int = 0,
        ar: Any = None,
        ma: Any = None,
        starts: int | None = None,
        level: float = 0.95,
    ) -> None:
        self.seed = check_count("seed", seed, 0, limits.SEED)
        self.replications = check_count("replications", replications, 1, limits.REPLICATIONS)
        check_level(level)
        self.level = float(level)

        theta = () if theta is None else theta
        given = (n, beta, phi, theta, sigma, regressors, innovations, contamination)
        entries = {name: listed(name, value) for name, value in zip(FACTORS, given, strict=True)}
        methods, size = listed("methods", methods), math.prod(map(len, entries.values()))
        limits.at_most("cells", size, limits.CELLS)
        limits.at_most("methods", len(methods), limits.METHODS)
        limits.at_most("replications in all", size * self.replications, limits.ALL_REPLICATIONS)

        self.factors = {name: levels(name, entries[name]) for name in FACTORS}
        if not any(level.record for level in self.factors["theta"]):
            del self.factors["theta"]
        self.arms = arms_of(methods, ar, ma, starts, "theta" in self.factors)
        refuse_repeats("methods", [arm.label for arm in self.arms])
        limits.at_most("rows in its summary", self._summary_rows(size), limits.SUMMARY_ROWS)
        self.cells = self._cross()
        """In the order of the summary, whose ``cell`` column is the index here."""

    def draw(self, cell: int, replication: int) -> Series:
        """The data of one replication, as NumPy arrays. Both numbers count from 0."""
        chosen = self.cells[check_count("cell", cell, 0, len(self.cells) - 1)]
        number = np.uint32(check_count("replication", replication, 0, self.replications - 1))
        with jax.enable_x64(True):
            return jax.tree.map(np.asarray, draw_replication(number, chosen.key, chosen.process))

    def _with_arms(self, arms: Sequence[Arm]) -> "Study":
        other = copy.copy(self)
        other.arms = tuple(arms)
        return other

    def _as_recorded(self, design: Mapping[str, Any]) -> "Study":
        """A method that names no covariance keeps its former default, if the design has that."""
        records = {record["label"]: record for record in design["methods"]}

        def settled(arm: Arm) -> Arm:
            if arm.label not in records or arm.fit_options.get("cov"):
                return arm
            former = arm.cov_in({})
            return arm.with_cov(former) if arm.cov_in(records[arm.label]) == former else arm

        return self._with_arms([*map(settled, self.arms)])

    def _retraced(self) -> "Study":
        """With a new identity for each function of a key, since what it closes over may be new.

        JAX would otherwise go on using the program that it traced for an earlier run.
        """
        fresh = {
            id(level.value): type(level.value)(functools.partial(level.value.function))
            for name in PARTS
            for level in self.factors[name]
            if level.value.name == "function"
        }
        if not fresh:
            return self

        def renewed(process: Process) -> Process:
            other = copy.copy(process)
            for name in PARTS:
                part = getattr(process, name)
                object.__setattr__(other, name, fresh.get(id(part), part))
            return other

        other = copy.copy(self)
        other.cells = tuple(cell._replace(process=renewed(cell.process)) for cell in self.cells)
        return other

    def __repr__(self) -> str:
        return (
            f"<arjax.study.Study: {len(self.cells):,} cells × {len(self.arms)} methods × "
            f"{self.replications:,} replications>"
        )

    def _summary_rows(self, cells: int) -> int:
        def count(name: str, lags: Lags | None = None) -> float:
            lengths = [len(level.value) for level in self.factors.get(name, ())]
            return float(np.mean(lengths or 0)) if lags is None else len(lags)

        lags = sum(count("phi", arm.lags) + count("theta", arm.ma) for arm in self.arms)
        return round(cells * (len(self.arms) * (count("beta") + 2) + lags))

    def _cross(self) -> tuple[Cell, ...]:
        hashed = [[(x, digest(x.record)) for x in own] for own in self.factors.values()]
        cells, shapes = [], set()
        for combination in itertools.product(*hashed):
            pairs = dict(zip(self.factors, combination, strict=True))
            chosen = {name: pair[0] for name, pair in pairs.items()}
            process = Process(**{name: level.value for name, level in chosen.items()})
            if process.shape not in shapes:
                shapes.add(process.shape)
                for arm in self.arms:
                    arm.check(process)
            if not len(process.theta):  # Its data are those of a study that has no theta.
                pairs.pop("theta", None)
            words = bytes.fromhex(digest([self.seed, *(pair[1] for pair in pairs.values())]))
            key = np.frombuffer(words[:8], ">u4").astype(np.uint32)
            cells.append(Cell({name: x.label for name, x in chosen.items()}, process, key))
        return tuple(cells)


@jax.jit
def draw_replication(number: Array, cell_key: Array, process: Process) -> Series:
    """The one place where a replication's number becomes its data."""
    key = jax.random.wrap_key_data(cell_key, impl="threefry2x32")
    return process.draw(jax.random.fold_in(key, number))
