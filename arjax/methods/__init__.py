"""The estimators, one to a file, and their names."""

import difflib

from arjax.errors import InputError
from arjax.methods.base import Method
from arjax.methods.lq import Lq
from arjax.methods.normal import Normal
from arjax.methods.student import StudentT

METHODS: dict[str, type[Method]] = {method.name: method for method in (Normal, StudentT, Lq)}


def as_method(method: str | Method, **settings: object) -> Method:
    """Look a method up by name, or pass an object through."""
    if isinstance(method, Method):
        return method
    if isinstance(method, str) and method in METHODS:
        return METHODS[method](**settings)
    near = difflib.get_close_matches(str(method).lower(), METHODS, n=1)
    hint = f" Did you mean {near[0]!r}?" if near else ""
    raise InputError(
        f"method must be one of {', '.join(METHODS)} or an object such as "
        f"arjax.StudentT(df=3), not {method!r}.{hint}"
    )
