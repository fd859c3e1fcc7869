"""``study.json``: what a folder says about itself.

It holds all that a summary needs, so opening a folder builds no method and simulates nothing.
"""

import functools
import importlib.metadata
import json
import math
import platform
import reprlib
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from arjax import __version__
from arjax.engine.pure import run
from arjax.errors import InputError
from arjax.study.arms import Arm
from arjax.study.design import Study, draw_replication
from arjax.study.entries import Level, digest
from arjax.study.factors import FACTORS, PARTS
from arjax.study.files import from_keys

FORMAT, VERSION = "arjax-study", 1
Manifest = dict[str, Any]
_IDENTIFYING = ("design", "code", "cells")


def describe(study: Study) -> Manifest:
    """The manifest of a study that has not run yet."""
    cells = [
        {
            "factors": cell.labels,
            "methods": [_targets(arm.label, arm.truth(cell.process)) for arm in study.arms],
        }
        for cell in study.cells
    ]
    content = {"design": design_of(study), "code": _code(study), "cells": cells}
    return {"format": FORMAT, "version": VERSION, "id": digest(content), "runs": [], **content}


def design_of(study: Study) -> dict[str, Any]:
    """The study's keys as plain data, with every default written out."""

    def entry(factor: str, level: Level) -> Any:
        return level.record | {"label": level.label} if factor in PARTS else level.record

    return {
        "seed": study.seed,
        "replications": study.replications,
        "level": study.level,
        **{name: [entry(name, level) for level in study.factors[name]] for name in FACTORS},
        "methods": [arm.record() for arm in study.arms],
    }


@functools.cache
def versions() -> dict[str, str]:
    """The libraries that the numbers depend on."""
    others = {
        name: importlib.metadata.version(name) for name in ("jax", "jaxlib", "numpy", "scipy")
    }
    return {"arjax": __version__, "python": platform.python_version(), **others}


def difference(stored: Manifest, wanted: Manifest) -> str | None:
    """How a folder's study differs from the wanted one, or None if it is the same."""
    if stored["id"] == wanted["id"]:
        return None
    design = stored["design"]
    if not stored["code"]:  # Reading it again fills in any setting that is newer than the folder.
        try:
            design = design_of(from_keys(design))
        except InputError:
            return "it uses settings that this version of arjax does not have"
    for key, value in wanted["design"].items():
        if design.get(key) != value:
            there, here = _brief(design.get(key)), _brief(value)
            if there == here:
                return f"its {key} has other settings"
            return f"its {key} is {there}, not {here}"
    if stored["code"] != wanted["code"]:
        return "its Python functions differ, or another version of JAX or arjax traced them"
    return None if stored["cells"] == wanted["cells"] else "its parameters or true values differ"


def decode(text: bytes) -> Manifest:
    """Parse and check a stored manifest."""
    try:
        manifest = json.loads(text)
        kind, version = manifest["format"], manifest["version"]
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError("its study.json is damaged, or is not one that arjax wrote") from None
    if (kind, version) != (FORMAT, VERSION):
        raise InputError(
            f"it has version {reprlib.repr(version)} of the format {reprlib.repr(kind)}, and this "
            f"arjax reads version {VERSION} of {FORMAT!r}"
        )
    intact = manifest.get("id") == digest({key: manifest.get(key) for key in _IDENTIFYING})
    runs = manifest.get("runs")
    if not (intact and isinstance(runs, list) and all(isinstance(run, dict) for run in runs)):
        raise InputError("its study.json has been edited or damaged")
    return manifest


def encode(manifest: Manifest) -> bytes:
    """JSON with a line for each key of the design and for each cell."""

    def block(value: Any) -> str:
        if isinstance(value, dict):
            lines = [f"  {json.dumps(key)}: {json.dumps(item)}" for key, item in value.items()]
            return "{\n" + ",\n".join(lines) + "\n }"
        if isinstance(value, list) and value:
            return "[\n" + ",\n".join(f"  {json.dumps(item)}" for item in value) + "\n ]"
        return json.dumps(value)

    lines = [f" {json.dumps(key)}: {block(value)}" for key, value in manifest.items()]
    return ("{\n" + ",\n".join(lines) + "\n}\n").encode()


def _targets(label: str, truth: dict[str, float]) -> dict[str, Any]:
    values = [None if math.isnan(value) else value for value in truth.values()]
    return {"label": label, "parameters": list(truth), "true": values}


def _brief(value: Any) -> str:
    if isinstance(value, list):
        value = [item.get("label") if isinstance(item, dict) else item for item in value]
    return reprlib.repr(value)


def _code(study: Study) -> list[str]:
    """Hashes of the programs that hold a user's Python code, which no record could describe."""
    traced: dict[Any, str] = {}
    for cell in study.cells:
        parts = {name: getattr(cell.process, name) for name in PARTS}
        if any(type(part) not in PARTS[name][0].values() for name, part in parts.items()):
            which = tuple(cell.labels[name] for name in PARTS)
            if which not in traced:
                traced[which] = _program(draw_replication, np.uint32(0), cell.key, cell.process)
    process = study.cells[0].process
    for arm in filter(_holds_code, study.arms):
        method, plan, steps = arm.options(process)
        data = np.zeros(process.n), np.zeros((process.n, len(process.beta)))
        traced[arm.label] = _program(run, plan, method, steps, *data, None, static=(0,))
    return list(traced.values())


def _holds_code(arm: Arm) -> bool:
    """Whether the method cannot be made again from its record."""
    try:
        return type(Arm.of(arm.record(), None).method) is not type(arm.method)
    except InputError:
        return True


def _program(function: Callable[..., Any], *args: Any, static: tuple[int, ...] = ()) -> str:
    with jax.enable_x64(True):
        return digest(jax.jit(function, static_argnums=static).lower(*args).as_text())
