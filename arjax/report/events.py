"""What ``Robust(shifts=True)`` found: the table, its part in forecasts, and its warnings."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from arjax.engine.filters import cross_products
from arjax.errors import InputError
from arjax.formulas.future import Future
from arjax.methods.robust.events import Events, Kind
from arjax.report.results import Results
from arjax.report.rows import PerRow
from arjax.structures.forecast import predict

_UNSURE = 3
"""An event with fewer rows after it than this could be of any kind."""


def events_table(fit: PerRow) -> pd.DataFrame:
    """See `Fit.events`."""
    if not has_events(fit):
        raise InputError(
            f"{fit.method} does not look for events. Use method=arjax.Robust(shifts=True)."
        )
    events, size, se = _found(fit)
    records = np.flatnonzero(fit._set_aside())
    parts = (
        (events.row, records),
        (events.kind, np.full(len(records), Kind.record)),
        (size, (fit._data.y - fit._per_row["expected"])[records]),
        (se, fit._per_row["expected_se"][records]),
    )
    order = np.argsort(np.concatenate(parts[0]), kind="stable")
    places, kinds, size, se = (np.concatenate(pair)[order] for pair in parts)
    rows, labels = fit._rows_at(places)
    *groups, time = (labels.get_level_values(j) for j in range(labels.nlevels))
    table = {"row": rows, "time": time}
    if groups:
        table["group"] = groups[0] if len(groups) == 1 else labels.droplevel(-1).to_flat_index()
    names = np.array([kind.name for kind in Kind])
    return pd.DataFrame(table | {"kind": names[kinds], "size": size, "se": se})


def has_events(fit: Results) -> bool:
    """Whether the method looked for any."""
    return "events" in fit._estimate.info


def _found(fit: PerRow) -> tuple[Events, np.ndarray, np.ndarray]:
    """The events that are not records, their sizes, and the standard errors of those."""
    info = fit._estimate.info["events"]
    row, kind, size, se = (info[key][info["row"] >= 0] for key in ("row", "kind", "size", "se"))
    return Events(row, kind), size, se


class Carried(NamedTuple):
    """The events, as further regressors of a forecast."""

    past: np.ndarray
    future: np.ndarray
    size: np.ndarray
    slopes: np.ndarray
    """How the sizes' estimates move with β's."""
    cov: np.ndarray
    """Their covariance, were β known."""


def carried(fit: PerRow, future: Future, spread: np.ndarray) -> Carried:
    """``spread`` is the future rows'. The past is divided by its own, as the errors are."""
    data, line, k = fit._linear, fit._design.line, len(fit.beta)
    if not has_events(fit) or not len((found := _found(fit))[1]):
        shapes = (len(data.y), 0), (len(spread), 0), (0,), (0, k), (0, 0)
        return Carried(*map(np.zeros, shapes))
    (events, size, _), root = found, 1 / fit._spread
    lag = future.offset + line.bounds[future.panel] - events.row[:, None]
    psi = predict(np.zeros((0, 1)), fit._structure, fit._c, max(len(root), lag.max() + 1)).psi
    past = events.columns(psi[: len(root)], line.panel, root).T
    ahead = events.weighted(events.paths(lag, psi), root[events.row], 1 / spread) * spread
    ahead = np.where(future.panel == line.panel[events.row][:, None], ahead, 0).T
    kept = data._replace(y=np.where(fit._set_aside(), np.nan, data.y), X=np.hstack([past, data.X]))
    own, across = np.hsplit(cross_products(kept, fit._structure, fit._c)[: len(size)], [len(size)])
    inverse = np.linalg.inv(own)
    return Carried(past, ahead, size, -inverse @ across, fit.sigma2 * inverse)


def event_cautions(fit: PerRow, name: Any) -> list[str]:
    """Too many events, and events too late to be classified. ``name`` labels a place in time."""
    if not has_events(fit):
        return []
    found, events = [], _found(fit)[0]
    if fit._estimate.info["crowded"]:
        found.append(
            f"There are more events than the {len(events.row)} that were allowed. Raise "
            "max_events (--max-events). If many are shocks, the method 't' suits better."
        )
    panel = fit._design.line.panel
    for place, kind in zip(*events, strict=True):
        later = fit._data.observed[place + 1 :] & (panel[place + 1 :] == panel[place])
        if later.sum() < _UNSURE:
            title = "temporary change" if kind == Kind.temporary else Kind(kind).name
            found.append(
                f"The event at {name(fit, place)} is too near the end for its kind to be known. "
                f"Forecasts take it as a {title}."
            )
    return found
