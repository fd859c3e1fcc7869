"""The flags that choose an estimator."""

import dataclasses
import inspect
from typing import Any

from cyclopts import Parameter

from arjax.errors import InputError


@Parameter(name="*", group="Estimator")
@dataclasses.dataclass(frozen=True, kw_only=True)
class Estimator:
    """A method's name and its settings."""

    method: str = "normal"
    """normal, t or lq."""
    df: str | None = None
    """For t: the degrees of freedom (3 by default), or 'estimate'."""
    q: str | None = None
    """For lq: a number above 0 and at most 1."""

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
            raise InputError(
                f"--{name} goes with --method {' or '.join(owners)}, not {self.method}."
            )
        return chosen(**settings)


def _value(text: Any) -> Any:
    """A flag's number, or its word."""
    try:
        return float(text) if isinstance(text, str) else text
    except ValueError:
        return text
