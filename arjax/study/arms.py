"""A method as a study applies it."""

import reprlib
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from arjax.arguments import check_choice, check_count
from arjax.engine.batch import Batch
from arjax.engine.options import Options, check_options
from arjax.errors import InputError
from arjax.limits import MAX_STARTS
from arjax.methods import METHODS, Method
from arjax.methods.robust import Robust
from arjax.methods.varying import GARCH
from arjax.simulate.process import Process
from arjax.simulate.weights import FixedWeights
from arjax.structures.choice import Orders, as_orders, is_continuous
from arjax.structures.lags import Lags, as_lags
from arjax.study import given, limits
from arjax.study.columns import check_columns, kept_columns
from arjax.study.entries import build, plain
from arjax.study.intervals import INTERVALS
from arjax.study.own.estimator import OwnArm
from arjax.study.truth import true_values

_ORDERS = ("ar", "ma", "diff", "seasonal", "starts")
_FIT_OPTIONS = ("solver", "cov", "hac_lags", "max_steps")


class Arm(NamedTuple):
    """One entry of ``methods``."""

    label: str
    method: Method
    lags: Lags | str | None
    """The lags to fit, ``"continuous"``, or None for those of each cell's φ."""
    ma: Lags | None
    """The same for θ."""
    diff: int | None
    seasonal: tuple[int, ...] | None
    """P, D, Q and perhaps s."""
    starts: int | None
    """For the cells in which it fits a moving average."""
    fit_options: dict[str, Any]
    interval: str
    words: dict[str, str]
    """The settings that were given as text, which a method may report in a form it cannot read."""
    weights: bool | FixedWeights | None
    variance: GARCH | str | None
    """For these two as well, None stands for each cell's."""

    @classmethod
    def of(cls, entry: Any, shared: Mapping[str, Any] | None = None) -> "Arm":
        """Check an entry. Its own orders override those that the study's methods share."""
        keys = (*_ORDERS, "weights", "variance", *_FIT_OPTIONS, "interval")
        method, label, own = build("methods", entry, METHODS, keys)
        if not isinstance(method, Method):
            raise InputError(
                "Each entry of methods is a name, a table with a name, or an object such as "
                f"arjax.StudentT(df=3), not {reprlib.repr(method)}."
                + (" Put a function of y and X in a study.Estimator." if callable(method) else "")
            )
        orders = {**(shared or {}), **{key: own.pop(key) for key in _ORDERS if key in own}}
        interval = own.pop("interval", "wald")
        try:
            weights = given.as_own_weights(own.pop("weights", None))
            variance = given.as_own_variance(own.pop("variance", None))
            check_choice("interval", interval, INTERVALS)
            check_options(0, method, **own)
            errors = _checked(orders).values()
        except InputError as error:
            raise InputError(f"In methods, {label!r}: {error}") from None
        table = entry if isinstance(entry, Mapping) else {}
        words = {key: table[key] for key in method.settings() if isinstance(table.get(key), str)}
        return cls(label, method, *errors, own, interval, words, weights, variance)  # type: ignore[call-arg]

    @property
    def cov(self) -> str:
        """The covariance: the entry's, or else the method's default."""
        return self.fit_options.get("cov") or self.method.traits.cov

    @property
    def revision(self) -> int:
        """How often its results have been corrected since the folder's format was released.

        Raise it with any change that gives the same entry other estimates from the same data.
        """
        is_penalised = getattr(self.method, "penalty", None) is not None
        has_limit = self.fit_options.get("max_steps") is not None
        return int(isinstance(self.method, Robust) or is_penalised or has_limit)

    def with_cov(self, cov: str) -> "Arm":
        """The same entry, under the same label, with this covariance."""
        return self._replace(fit_options=self.fit_options | {"cov": cov})

    def cov_in(self, record: Mapping[str, Any]) -> str:
        """The covariance of a stored entry. One that names none is older than ``"leverage"``."""
        default = self.method.traits.cov
        return record.get("cov") or ("sandwich" if default == "leverage" else default)

    def record(self) -> dict[str, Any]:
        """The entry as plain data, with the method's defaults filled in."""
        orders = zip(
            _ORDERS, (self.lags, self.ma, self.diff, self.seasonal, self.starts), strict=True
        )
        errors = {key: value for key, value in orders if value is not None}
        own = {"label": self.label, "interval": self.interval} | errors
        own |= given.recorded(self.weights, self.variance) | self.fit_options
        return plain(self.method) | self.words | plain(own) | {"cov": self.cov}

    def options(self, process: Process) -> Options:
        """The engine's settings."""
        return self._constant(process).with_variance(self._garch(process))

    def data(self, process: Process, drawn: Batch) -> Batch:
        """What it is given of some replications, but that X has all its columns."""
        weights = given.weights_of(self._weights(process), drawn.weights, drawn.Y.shape)
        times = given.filled("time", drawn) if self._is_timed(process) else None
        return drawn._replace(weights=weights, times=times)

    def _constant(self, process: Process) -> Options:
        orders = self._orders(process)
        ar, diff, ma, *seasonal = orders
        ar = "continuous" if self._is_timed(process) else ar
        starts = self.starts if ma or orders.seasonal_ma else None
        return check_options(
            ar, self.method, ma=ma, diff=diff, seasonal=seasonal, starts=starts, **self.fit_options
        )

    def _is_timed(self, process: Process) -> bool:
        return "time" in process.given if self.lags is None else is_continuous(self.lags)

    def _weights(self, process: Process) -> bool | FixedWeights:
        if self.weights is None or self.weights is True:
            return "weights" in process.given
        return self.weights

    def _garch(self, process: Process) -> GARCH | None:
        if self.variance is None and process.variance.orders:
            return GARCH(*process.variance.orders)
        return self.variance if isinstance(self.variance, GARCH) else None

    def _orders(self, process: Process) -> Orders:
        """The cell's, where the entry has none of its own."""
        seasonal: Sequence[Any] = self.seasonal or ()
        orders = Orders(self.lags, self.diff, self.ma, *seasonal, *[None] * (4 - len(seasonal)))  # type: ignore[call-arg, arg-type]
        orders = orders.filled(process.errors.orders)
        if any(orders[3:6]) and not orders.season:
            raise InputError(
                f"In methods, {self.label!r}: seasonal needs the length of the season, as its "
                "fourth value or as the study's season."
            )
        return orders

    def columns(self, process: Process) -> list[int]:
        """Those of X that it is given. As in `fit`, one that its differences remove is left out."""
        return kept_columns(process, self._orders(process).differences, self._weights(process))

    def check(self, process: Process) -> None:
        """Refuse a process that could never be fitted."""
        structure, garch = self._checked_options(process).plan.structure, self._garch(process)
        n, k, weights = process.n, len(self.columns(process)), self._weights(process)
        size = k + structure.size + len(garch.names if garch else ["sigma2"])
        size += len(self.method.shapes())
        least = max(self.method.traits.skipped_rows(structure) + size, max(structure.orders) + 1)
        if n < (least := least + structure.differences.order):
            errors = f"lags {list(structure.lags)}" if structure.is_autoregression else structure
            errors = f"{errors} with {garch}" if garch else errors
            raise InputError(
                f"n = {n} is too small for {self.label!r}: {k} regressors and {errors} "
                f"need {least} rows."
            )
        limits.at_most("values in a data set (n × parameters)", n * size, limits.VALUES)
        try:
            structure.check_size(n, k, self.method.traits.conditional)
            self.method.check(k, structure)
            if isinstance(weights, FixedWeights):
                weights.check(n)
            check_columns(process, structure.differences, weights)
        except InputError as error:
            raise InputError(f"In methods, {self.label!r}: {error}") from None

    def _checked_options(self, process: Process) -> Options:
        """A refusal names the settings that would end it. All else was checked with the entry."""
        orders, is_timed = self._orders(process), self._is_timed(process)
        parts = {"ma = 0": orders.ma, "seasonal = [0, 0, 0]": any(orders[3:6])}
        simpler = [setting for setting, is_there in parts.items() if is_there] or ["diff = 0"]
        remedy = " and ".join(simpler)
        remedy = f"To fit simpler errors, give this method {remedy}."
        if is_timed:
            remedy = "To take the rows as evenly spaced, give this method ar = 1."
        try:
            options = self._constant(process)
            remedy = 'To fit none, give this method variance = "constant".'
            return options.with_variance(self._garch(process))
        except InputError as error:
            raise InputError(f"In methods, {self.label!r}: {error} {remedy}") from None

    def truth(self, process: Process) -> dict[str, float]:
        """Each parameter's true value, or NaN."""
        model = self._constant(process).plan.structure, self.method, self.columns(process)
        is_weighted = given.are_true(self._weights(process), process)
        return true_values(process, *model, self._garch(process), is_weighted)


AnyArm = Arm | OwnArm


def _checked(orders: Mapping[str, Any]) -> dict[str, Any]:
    """Each of `_ORDERS`, or None where it is absent."""
    ar, ma, diff, seasonal, starts = map(orders.get, _ORDERS)
    found = as_orders(0, 0, 0 if diff is None else diff, seasonal, season=2)
    return {
        "ar": ar if is_continuous(ar) else _lags("ar", ar),
        "ma": _lags("ma", ma),
        "diff": None if diff is None else found.diff,
        "seasonal": None
        if seasonal is None
        else found[3 : 3 + (len(seasonal) if found.season else 3)],
        "starts": None if starts is None else check_count("starts", starts, 1, MAX_STARTS),
    }


def _lags(name: str, order: Any) -> Lags | None:
    if order is None:
        return None
    if isinstance(order, int | np.integer):
        limits.at_most(f"lags in {name}", int(order), limits.LAGS)
    if isinstance(order, dict):
        raise InputError(f"{name} must be a whole number or a list of lags, not a table.")
    return as_lags(order, name)


def arms_of(
    entries: Sequence[Any], settings: Mapping[str, Any], processes: Sequence[Process]
) -> tuple[AnyArm, ...]:
    """The methods, with those of the study's settings that bear on them."""
    longest = np.max([process.errors.shape for process in processes], axis=0).tolist()
    has_weights = any("weights" in process.given for process in processes)
    has_garch = any(process.variance.orders for process in processes)
    shared, taken = _checked(settings), False
    starts, (_, d, q, *seasonal, _) = shared.pop("starts"), longest
    arms: list[AnyArm] = []
    for entry in entries:
        if own := OwnArm.of(entry):
            arms.append(own)
            continue
        arm = Arm.of(entry, shared)
        if (q if arm.ma is None else arm.ma) or (arm.seasonal or seasonal)[2]:
            if arm.starts is None:
                arm, taken = arm._replace(starts=starts), True
        elif arm.starts is not None:
            raise InputError(
                f"In methods, {arm.label!r}: starts goes with ma, and it fits no moving average."
            )
        if arm.weights is True and not has_weights:
            raise InputError(f"In methods, {arm.label!r}: weights is true, and the data have none.")
        # A zero where every cell has one is the default, and the design is the same without it.
        arms.append(
            arm._replace(
                ma=arm.ma if q or arm.ma else None,
                diff=arm.diff if d or arm.diff else None,
                seasonal=arm.seasonal if any((*seasonal, *(arm.seasonal or ()))) else None,
                weights=None if arm.weights is has_weights else arm.weights,
                variance=arm.variance if has_garch or arm.variance != given.CONSTANT else None,
            )
        )
    if all(isinstance(arm, OwnArm) for arm in arms):
        for name in (name for name, value in settings.items() if value is not None):
            raise InputError(f"{name} would go unused: an Estimator chooses its own model.")
    if starts is not None and not taken:
        raise InputError(
            "starts would go unused: each method fits no moving average, or has its own starts."
        )
    return tuple(arms)
