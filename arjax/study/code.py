"""Hashes of the programs that hold a user's Python code, which no record could describe."""

import contextlib
import dis
import functools
import platform
import types
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np

from arjax import __version__
from arjax.engine.batch import Batch
from arjax.engine.outcome import run
from arjax.errors import InputError
from arjax.simulate.process import Process
from arjax.simulate.programs import checksum, constants, primitives
from arjax.study.arms import AnyArm, Arm
from arjax.study.design import Study, draw_replication
from arjax.study.entries import digest
from arjax.study.factors import PARTS
from arjax.study.own.estimator import OwnArm

_TRACER = f"arjax {__version__}, jax {jax.__version__}: "
_INTERPRETER = f"{platform.python_implementation()} {platform.python_version()}: "
_OPAQUE = "callback"
"""In place of the hash of a program that calls back to Python, where it may do anything."""


def hashes(study: Study) -> list[str]:
    """One for each such simulation, in each shape, and then one for each such method."""
    traced: dict[Any, str] = {}
    for cell in study.cells:
        process = cell.process
        if not isinstance(process, Process):
            leaves, structure = jax.tree.flatten(process)
            which = (structure, *map(np.shape, leaves))
        elif any(type(getattr(process, name)) not in PARTS[name][0].values() for name in PARTS):
            which = (*process.shape, *map(cell.labels.get, PARTS))
        else:
            continue
        if which not in traced:
            traced[which] = _hash(draw_replication, np.uint32(0), cell.key, process)
    return [*traced.values(), *(_of_method(arm, study.cells[0].process) for arm in _coded(study))]


def are_conclusive(hashes: list[str]) -> bool:
    """Whether these are equal to today's exactly when the code is the same."""
    return all(each.startswith(_TRACER) for each in hashes)


def changed(study: Study, then: list[str], now: list[str]) -> list[str | None]:
    """Whose code has certainly changed: a method's label, or None for the data's."""
    if len(then) != len(now):
        return [None] if are_conclusive(then + now) else []
    labels: list[str | None] = [arm.label for arm in _coded(study)]
    return [
        owner
        for owner, a, b in zip([None] * (len(now) - len(labels)) + labels, then, now, strict=True)
        if a != b and any(a.startswith(by) and b.startswith(by) for by in (_TRACER, _INTERPRETER))
    ]


def opaque(study: Study, hashes: list[str]) -> list[str]:
    """The estimators that run Python, which no hash of theirs describes in full."""
    pairs = zip(reversed(_coded(study)), reversed(hashes), strict=False)
    own = [
        arm.label for arm, each in pairs if isinstance(arm, OwnArm) and not are_conclusive([each])
    ]
    return own[::-1]


def _coded(study: Study) -> list[AnyArm]:
    return [arm for arm in study.arms if isinstance(arm, OwnArm) or _holds_code(arm)]


def _of_method(arm: AnyArm, process: Any) -> str:
    if isinstance(arm, Arm):
        method, plan, steps = arm.options(process)
        y, X = np.zeros(process.n), np.zeros((process.n, len(process.beta)))
        return _hash(run, plan, method, steps, *arm.data(process, Batch(y, X)), static=(0,))
    if not arm.estimator.jit:
        return _INTERPRETER + digest([*_instructions(arm.estimator.function, set())])
    each = [_hash(caller.member, *caller.outline()) for caller in arm.callers.values()]
    return _TRACER + digest(each) if are_conclusive(each) else _OPAQUE


def _instructions(function: Any, seen: set[Any]) -> Iterator[Any]:
    """A function's bytecode, and that of those in its own module or closure that it names.

    Comments, docstrings, line numbers and the values of outside variables are left out.
    """
    while isinstance(function, functools.partial | types.MethodType):
        function = getattr(function, "func", None) or function.__func__  # type: ignore[union-attr]
    if not isinstance(function, types.FunctionType):
        function = type(function).__call__
    if not isinstance(function, types.FunctionType) or function in seen:
        return
    seen.add(function)
    waiting = [function.__code__]
    names: list[str] = []
    while waiting:
        own = waiting.pop()
        names += own.co_names
        for step in dis.get_instructions(own):
            if isinstance(value := step.argval, types.CodeType):
                waiting.append(value)
            elif step.opname not in ("NOP", "EXTENDED_ARG"):
                is_set = isinstance(value, frozenset)  # Its order differs between processes.
                yield step.opname, sorted(map(repr, value)) if is_set else repr(value)
    near = [function.__globals__.get(name) for name in names]
    near = [each for each in near if getattr(each, "__globals__", None) is function.__globals__]
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):  # A cell may be empty.
            near.append(cell.cell_contents)
    for other in near:
        if isinstance(other, types.FunctionType):
            yield from _instructions(other, seen)


def _holds_code(arm: Arm) -> bool:
    """Whether the method cannot be made again from its record."""
    try:
        return type(Arm.of(arm.record()).method) is not type(arm.method)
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
