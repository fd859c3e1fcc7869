"""Which rows of a series are there, and which of them have their lags."""

import functools
import operator
from typing import Any, NamedTuple

from arjax.structures.lags import Lags, longest, shifted


class Rows(NamedTuple):
    """Masks over more rows than the longest lag, as NumPy or JAX arrays."""

    observed: Any
    panel: Any = None
    """Numbers the runs of rows that share a group; ``None`` for a single series."""

    def complete(self, lags: Lags) -> Any:
        """Which of the last ``n - p`` rows are observed together with each of their lags."""
        rows = [shifted(self.observed, lag, lags) for lag in (0, *lags)]
        if self.panel is not None:
            rows.append(shifted(self.panel, 0, lags) == shifted(self.panel, longest(lags), lags))
        return functools.reduce(operator.and_, rows)


def reached_from(windows: Any, lags: Lags) -> Any:
    """The rows that some of the given lag windows read."""
    xp, p = windows.__array_namespace__(), longest(lags)
    padded = xp.concat([xp.zeros(p, bool), windows, xp.zeros(p, bool)])
    rows = (padded[lag : len(padded) - p + lag] for lag in (0, *lags))
    return functools.reduce(operator.or_, rows)
