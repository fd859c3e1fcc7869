"""Finding a method by its name."""

import difflib

from arjax.errors import InputError
from arjax.methods.base import Method

METHODS: dict[str, type[Method]] = {}
"""The package fills this in, so that a method can itself take another's name as a setting."""


def as_method(method: str | Method) -> Method:
    """The named method with its default settings, or the object itself."""
    return method if isinstance(method, Method) else method_class(method)()


def method_class(name: str) -> type[Method]:
    """Look a method up by name."""
    if isinstance(name, str) and name in METHODS:
        return METHODS[name]
    near = difflib.get_close_matches(str(name).lower(), METHODS, n=1)
    hint = f" Did you mean {near[0]!r}?" if near else ""
    raise InputError(
        f"method must be one of {', '.join(METHODS)}, or an object such as "
        f"arjax.StudentT(df=3), not {name!r}.{hint}"
    )
