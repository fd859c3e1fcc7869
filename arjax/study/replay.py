"""Fitting stored replications again, to see whether today's code still gives their results."""

import numpy as np

from arjax.engine.devices import default_workers, local_devices, share_out
from arjax.status import has_failed
from arjax.study.chunks import QUANTITIES, SAMPLE, Span, Tally
from arjax.study.compute import compute
from arjax.study.design import Study
from arjax.study.store import Folder

_TOLERANCE = 1e-4
"""In standard errors. Solvers and processors agree far more closely."""
_BORDERLINE = 0.01
"""The share of fits that rounding alone may turn into failures, or out of them."""


def changed_methods(study: Study, folder: Folder, methods: list[int]) -> set[int]:
    """Those of the methods that give other estimates for the first sound chunk of some cell."""
    again = study._with_arms([study.arms[m]._replace(interval="wald") for m in methods])
    by_cell: dict[int, list[Span]] = {}
    for span in folder.spans():
        by_cell.setdefault(span.cell, []).append(span)
    changed: set[int] = set()

    def replay(spans: list[Span]) -> None:
        for span in spans:
            if (chunk := folder.read(span)) is not None:
                if kept := min(len(chunk[0].status), SAMPLE):
                    span = span._replace(stop=span.start + kept)
                pairs = zip(methods, compute(again, span, True), strict=True)
                changed.update([m for m, now in pairs if not _agree(chunk[m], now)])
                return

    devices = local_devices()
    share_out(replay, iter(by_cell.values()), devices, default_workers(devices))
    return changed


@np.errstate(all="ignore")
def _agree(then: Tally, now: Tally) -> bool:
    """Fit by fit, or by the mean estimates if the chunk kept no single fits."""
    count = len(now.status)
    if len(then.status):
        failed = has_failed(then.status[:count]), has_failed(now.status)
        flipped, usable = np.sum(failed[0] != failed[1]), ~(failed[0] | failed[1])
        before, (after, se) = then.values[0, :, :count][:, usable], now.values[:2][..., usable]
    else:
        flipped = np.abs(then.counts - now.counts).sum() / 2
        means = [tally.moments[1] / tally.moments[0] for tally in (then, now)]
        before, after = (mean[QUANTITIES.index("estimate")] for mean in means)
        se = np.sqrt(means[1][QUANTITIES.index("se2")])
    moved = np.abs(after - before) > _TOLERANCE * np.nan_to_num(se) + 1e-7 * np.abs(after)
    return bool(flipped <= _BORDERLINE * count and not moved.any())
