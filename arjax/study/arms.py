"""A method as a study applies it, and the true values of what it estimates."""

import math
import reprlib
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from arjax import simulate
from arjax.arguments import check_choice
from arjax.engine.options import Options, check_options
from arjax.errors import InputError
from arjax.methods import METHODS, Method
from arjax.methods.base import Innovations
from arjax.methods.robust import Robust
from arjax.methods.student import StudentT
from arjax.simulate.process import Process
from arjax.structures.lags import Lags, as_lags, longest
from arjax.study import limits
from arjax.study.entries import build, plain
from arjax.study.intervals import INTERVALS

_FIT_OPTIONS = ("solver", "cov", "hac_lags", "max_steps")


class Arm(NamedTuple):
    """One entry of ``methods``."""

    label: str
    method: Method
    lags: Lags | None
    """The lags to fit, or None for those of each cell's φ."""
    fit_options: dict[str, Any]
    interval: str
    words: dict[str, str]
    """The settings that were given as text, which a method may report in a form it cannot read."""

    @classmethod
    def of(cls, entry: Any, ar: Any) -> "Arm":
        """Check an entry. ``ar`` is the study's, which the entry's own overrides."""
        method, label, given = build("methods", entry, METHODS, ("ar", *_FIT_OPTIONS, "interval"))
        if not isinstance(method, Method):
            raise InputError(
                "Each entry of methods is a name, a table with a name, or an object such as "
                f"arjax.StudentT(df=3), not {reprlib.repr(method)}."
            )
        ar, interval = given.pop("ar", ar), given.pop("interval", "wald")
        try:
            check_choice("interval", interval, INTERVALS)
            check_options(0, method, **given)
            lags = check_lags(ar)
        except InputError as error:
            raise InputError(f"In methods, {label!r}: {error}") from None
        table = entry if isinstance(entry, Mapping) else {}
        words = {key: table[key] for key in method.settings() if isinstance(table.get(key), str)}
        return cls(label, method, lags, given, interval, words)

    @property
    def cov(self) -> str:
        """The covariance: the entry's, or else the method's default."""
        return self.fit_options.get("cov") or self.method.traits.cov

    @property
    def revision(self) -> int:
        """How often its results have been corrected since the folder's format was released.

        Raise it with any change that gives the same entry other estimates from the same data.
        """
        return int(isinstance(self.method, Robust) or self.fit_options.get("max_steps") is not None)

    def with_cov(self, cov: str) -> "Arm":
        """The same entry, under the same label, with this covariance."""
        return self._replace(fit_options=self.fit_options | {"cov": cov})

    def cov_in(self, record: Mapping[str, Any]) -> str:
        """The covariance of a stored entry. One that names none is older than ``"leverage"``."""
        default = self.method.traits.cov
        return record.get("cov") or ("sandwich" if default == "leverage" else default)

    def record(self) -> dict[str, Any]:
        """The entry as plain data, with the method's defaults filled in."""
        lags = {} if self.lags is None else {"ar": self.lags}
        own = {"label": self.label, "interval": self.interval} | lags | self.fit_options
        return plain(self.method) | self.words | plain(own) | {"cov": self.cov}

    def fitted_lags(self, process: Process) -> Lags:
        """The lags that are fitted to a process."""
        return tuple(range(1, len(process.phi) + 1)) if self.lags is None else self.lags

    def options(self, process: Process) -> Options:
        """The engine's settings."""
        return check_options(self.fitted_lags(process), self.method, **self.fit_options)

    def check(self, process: Process) -> None:
        """Refuse a process that could never be fitted."""
        n, k, lags = process.n, len(process.beta), self.fitted_lags(process)
        structure = self.options(process).plan.structure
        size = k + structure.size + 1 + len(self.method.shapes())
        least = max(self.method.traits.skipped_rows(structure) + size, longest(lags) + 1)
        if n < least:
            raise InputError(
                f"n = {n} is too small for {self.label!r}: {k} regressors and lags {list(lags)} "
                f"need {least} rows."
            )
        limits.at_most("values in a data set (n × parameters)", n * size, limits.VALUES)
        try:
            structure.check_size(n, k, self.method.traits.conditional)
            self.method.check(k, structure)
        except InputError as error:
            raise InputError(f"In methods, {self.label!r}: {error}") from None

    def truth(self, process: Process) -> dict[str, float]:
        """Each parameter's true value, ordered β, φ, σ², σ, shapes. NaN where there is none.

        φ and σ have none if a lag of the process is left out of the fit. σ has none unless it is
        the scale of the same density in the method as in the process.
        """
        lags, innovations = self.fitted_lags(process), process.innovations
        phi = dict(enumerate(process.phi.tolist(), 1))
        nested = all(lag in lags for lag in np.flatnonzero(process.phi) + 1)
        df, method = math.nan, self.method.family
        if isinstance(innovations, simulate.StudentT) and isinstance(method, StudentT):
            own_density = method.settings()["df"] in ("estimate", innovations.df)
            df = innovations.df if nested else math.nan
        else:
            own_density = (
                isinstance(innovations, simulate.Normal)
                and method.traits.innovations is not Innovations.own
            )
        sigma = process.sigma if nested and own_density else math.nan
        return {
            **{f"beta[{j}]": value for j, value in enumerate(process.beta.tolist(), 1)},
            **{f"phi[{lag}]": phi.get(lag, 0.0) if nested else math.nan for lag in lags},
            "sigma2": sigma**2,
            "sigma": sigma,
            **{name: df if name == "df" else math.nan for name in sorted(self.method.shapes())},
        }


def check_lags(ar: Any) -> Lags | None:
    """An ``ar`` setting, which may be absent."""
    if ar is None:
        return None
    if isinstance(ar, int | np.integer):
        limits.at_most("lags in ar", int(ar), limits.LAGS)
    if isinstance(ar, dict):
        raise InputError("ar must be a whole number or a list of lags, not a table.")
    lags = as_lags(ar)
    limits.at_most("lags in ar", len(lags), limits.LAGS)
    return lags
