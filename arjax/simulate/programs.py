"""Reading a traced program."""

import hashlib
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np
from jax.extend.core import ClosedJaxpr, Jaxpr, Literal


def programs_in(equation: Any) -> Iterator[Any]:
    """The programs that an equation calls."""
    for value in equation.params.values():
        items = value if isinstance(value, tuple | list) else [value]
        yield from (item for item in items if isinstance(item, ClosedJaxpr | Jaxpr))


def primitives(program: Any) -> set[str]:
    """The names of its operations, at any depth."""
    return {equation.primitive.name for each in _nested(program) for equation in each.eqns}


def constants(program: Any) -> Iterator[Any]:
    """Every number and array that it holds, at any depth."""
    for each in _nested(program):
        yield from getattr(each, "consts", ())
        atoms = [atom for equation in each.eqns for atom in equation.invars]
        atoms += getattr(each, "jaxpr", each).outvars
        yield from (atom.val for atom in atoms if isinstance(atom, Literal))


def checksum(values: Any) -> str:
    """The SHA-256 of arrays, leaving out any that an enclosing transformation traces."""
    total = hashlib.sha256()
    for value in values:
        if isinstance(value, jax.core.Tracer):
            continue
        if isinstance(value, jax.Array) and jax.dtypes.issubdtype(value.dtype, jax.dtypes.prng_key):
            with jax.core.eval_context():
                value = jax.random.key_data(value)
        array = np.asarray(value)
        total.update(f"{array.dtype}{array.shape}".encode() + array.tobytes())
    return total.hexdigest()


def _nested(program: Any) -> Iterator[Any]:
    yield program
    for equation in program.eqns:
        for inner in programs_in(equation):
            yield from _nested(inner)
