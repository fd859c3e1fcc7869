"""From the settings ``ar``, ``ma`` and ``starts`` to a structure."""

from arjax.arguments import check_count
from arjax.errors import InputError
from arjax.limits import LONGEST_MA_LAG, MAX_ARMA_COEFFICIENTS, MAX_STARTS
from arjax.structures.arma import Arma
from arjax.structures.autoregression import Autoregression
from arjax.structures.base import Structure
from arjax.structures.lags import Order, as_lags


def as_structure(ar: Order | Structure, ma: Order = 0, starts: int | None = None) -> Structure:
    """Check the settings. ``ar`` may be a whole structure."""
    moving = as_lags(ma, "ma")
    if starts is not None and not moving:
        raise InputError("starts goes with ma. Without a moving average there is one start.")
    if isinstance(ar, Structure):
        if moving:
            raise InputError(f"ma cannot be added to {ar}.")
        return ar
    lags = as_lags(ar)
    if not moving:
        return Autoregression(lags)
    if len(lags) + len(moving) > MAX_ARMA_COEFFICIENTS:
        raise InputError(
            f"ar and ma have {len(lags) + len(moving)} lags between them, and with ma the limit is "
            f"{MAX_ARMA_COEFFICIENTS}. To take only some, list them, as in [1, 12]."
        )
    if moving[-1] > LONGEST_MA_LAG:
        raise InputError(f"ma reaches back {moving[-1]:,} rows, and the limit is {LONGEST_MA_LAG}.")
    return Arma(
        lags, moving, None if starts is None else check_count("starts", starts, 1, MAX_STARTS)
    )
