"""The estimators, one to a file, and their names."""

import difflib

from arjax.errors import InputError
from arjax.methods.base import Method
from arjax.methods.empirical import Empirical
from arjax.methods.exact import Exact, Reml
from arjax.methods.lq import Lq
from arjax.methods.minqe import Minqe
from arjax.methods.mm import MM
from arjax.methods.normal import Normal
from arjax.methods.robust import Robust
from arjax.methods.student import StudentT

METHODS: dict[str, type[Method]] = {
    method.name: method
    for method in (Normal, StudentT, Lq, Exact, Reml, Minqe, Empirical, MM, Robust)
}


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
