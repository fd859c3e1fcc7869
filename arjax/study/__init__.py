"""Monte Carlo studies: a crossed grid of designs, fitted by several methods and summarised.

Describe one with `Study` or `read` it from a file, `run` it, and `load` its folder later.
"""

from arjax.study.design import Study
from arjax.study.files import bundled, read
from arjax.study.results import Results, load
from arjax.study.running import run

__all__ = ["Results", "Study", "bundled", "load", "read", "run"]
