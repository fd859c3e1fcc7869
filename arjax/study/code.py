"""Hashes of the programs that hold a user's Python code, which no record could describe."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from arjax import __version__
from arjax.engine.pure import run
from arjax.errors import InputError
from arjax.simulate.programs import checksum, constants, primitives
from arjax.study.arms import Arm
from arjax.study.design import Study, draw_replication
from arjax.study.entries import digest
from arjax.study.factors import PARTS

_TRACER = f"arjax {__version__}, jax {jax.__version__}: "
_OPAQUE = "callback"
"""In place of the hash of a program that calls back to Python, where it may do anything."""


def hashes(study: Study) -> list[str]:
    """One for each such simulation, in each shape, and one for each such method."""
    traced: dict[Any, str] = {}
    for cell in study.cells:
        process = cell.process
        if any(type(getattr(process, name)) not in PARTS[name][0].values() for name in PARTS):
            which = (*process.shape, *(cell.labels[name] for name in PARTS))
            if which not in traced:
                traced[which] = _hash(draw_replication, np.uint32(0), cell.key, process)
    process = study.cells[0].process
    for arm in filter(_holds_code, study.arms):
        method, plan, steps = arm.options(process)
        data = np.zeros(process.n), np.zeros((process.n, len(process.beta)))
        traced[arm.label] = _hash(run, plan, method, steps, *data, None, static=(0,))
    return list(traced.values())


def are_conclusive(hashes: list[str]) -> bool:
    """Whether these are equal to today's exactly when the code is the same."""
    return all(each.startswith(_TRACER) for each in hashes)


def _holds_code(arm: Arm) -> bool:
    """Whether the method cannot be made again from its record."""
    try:
        return type(Arm.of(arm.record(), None).method) is not type(arm.method)
    except InputError:
        return True


def _hash(function: Callable[..., Any], *args: Any, static: tuple[int, ...] = ()) -> str:
    """The text is always the CPU's. It may leave out large constants, so they are added."""
    with jax.enable_x64(True):
        traced = jax.jit(function, static_argnums=static).trace(*args)
        if primitives(traced.jaxpr) & {"pure_callback", "io_callback"}:
            return _OPAQUE
        text = traced.lower(lowering_platforms=("cpu",)).as_text()
        return _TRACER + digest([text, checksum(constants(traced.jaxpr))])
