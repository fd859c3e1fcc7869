"""The estimators, one to a file. Listing one here names it for `fit`, studies and the command."""

from arjax.methods.base import Method
from arjax.methods.empirical import Empirical
from arjax.methods.exact import Exact, Reml
from arjax.methods.lq import Lq
from arjax.methods.minqe import Minqe
from arjax.methods.mm import MM
from arjax.methods.names import METHODS, as_method, method_class
from arjax.methods.normal import Normal
from arjax.methods.robust import Robust
from arjax.methods.student import StudentT

__all__ = ["METHODS", "Method", "as_method", "method_class"]

METHODS.update(
    (method.name, method)
    for method in (Normal, StudentT, Lq, Exact, Reml, Minqe, Empirical, MM, Robust)
)
