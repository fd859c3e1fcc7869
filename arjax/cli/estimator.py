"""The flags that choose an estimator."""

import dataclasses
import inspect
from typing import Annotated, Any

from cyclopts import Parameter

from arjax.errors import InputError


@Parameter(name="*", group="Estimator")
@dataclasses.dataclass(frozen=True, kw_only=True)
class Estimator:
    """A method's name and its settings."""

    method: str = "normal"
    """normal, t, lq, exact, reml, minqe, el, mm or robust."""
    df: str | None = None
    """For t: the degrees of freedom (3 by default), or 'estimate'."""
    q: str | None = None
    """For lq: a number above 0 and at most 1, 'auto' (the default) or 'raic'."""
    grid: str | None = None
    """For lq: the values of q to choose from, such as 1,0.9,0.8."""
    penalty: str | None = None
    """For normal, t and mm: lasso or bridge."""
    lam: str | None = None
    """The penalty's weight, a list such as 0.1,0.2 to choose from, or 'bic' (the default)."""
    gamma: float | None = None
    """The power of a bridge penalty (0.5 by default)."""
    stages: int | None = None
    """For minqe: how many stages. The default iterates to the limit."""
    prior: Annotated[str | None, Parameter(allow_leading_hyphen=True)] = None
    """For minqe: the first stage's phi, one value per lag, such as 0.5,-0.1."""
    prior_sigma2: Annotated[str | None, Parameter(name="--prior-sigma2")] = None
    """For minqe: the first stage's variance, 'ols' or 'marginal'."""
    unbiased: bool | None = None
    """For minqe: use the unbiased form."""
    moments: str | None = None
    """For el: the method whose scores are the moments, normal (the default) or t."""
    adjusted: bool | None = None
    """For el: use the adjusted likelihood."""
    start: str | None = None
    """For t, lq and el: ols (the default), or robust to resist bad regressors too."""
    cutoff: float | None = None
    """For robust and mm: the standard deviations beyond which a row gets no weight."""
    subsamples: int | None = None
    """For mm and robust: how many random starts to try."""
    seed: int | None = None
    """For mm and robust: picks the random subsamples."""

    def build(self) -> Any:
        """The method object. A flag that belongs to another method is refused."""
        from arjax.methods import METHODS, method_class

        chosen = method_class(self.method)
        given = {name: value for name, value in vars(self).items() if value is not None}
        settings = {name: _value(given[name]) for name in given.keys() - {"method"}}
        for name in settings.keys() - inspect.signature(chosen).parameters.keys():
            owners = [
                key for key, cls in METHODS.items() if name in inspect.signature(cls).parameters
            ]
            flag = name.replace("_", "-")
            raise InputError(
                f"--{flag} goes with --method {' or '.join(owners)}, not {self.method}."
            )
        return chosen(**settings)


def _value(text: Any) -> Any:
    """A flag's number, its list of numbers, or its word."""
    if isinstance(text, str) and "," in text:
        return [_value(part) for part in text.split(",") if part]
    try:
        return float(text) if isinstance(text, str) else text
    except ValueError:
        return text
