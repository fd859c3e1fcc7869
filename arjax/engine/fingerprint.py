"""A name for a compiled program, made of everything that the program follows from.

That is the source, the libraries, JAX's settings, the processor, the device, the function and the
types of its arguments. JAX's own cache is keyed on the lowered program, which takes longer to make
than a whole fit should.
"""

import functools
import hashlib
import importlib.metadata
import io
import os
import pickle
import platform
import sys
import time
import types
from pathlib import Path
from typing import Any

import equinox
import jax
import jaxlib
import numpy as np

_SOURCE = Path(__file__).parents[1]
_IMPORTED_AT = time.time()
_KNOWN_CODE = {"arjax", "builtins", "copyreg", "equinox", "functools", "jax", "jaxlib", "numpy"}
_PROCESSOR_FACTS = ("vendor_id", "model", "flags", "CPU implementer", "CPU part", "Features")
_IDLE_SETTINGS = ("cache", "_log", "default_device")
"""Parts of the names of JAX's settings that do not change a program."""


def fingerprint(identity: Any, device: Any) -> str | None:
    """A hash of ``identity`` and its surroundings, or None if it holds a user's code."""
    settings = sorted(
        (name, repr(value))
        for name, value in jax.config.values.items()
        if not any(part in name for part in _IDLE_SETTINGS)
    )
    where = device.platform, device.device_kind, device.id, device.client.platform_version
    writer = _Writer(text := io.BytesIO())
    writer.fast = True  # Or the text would depend on which equal values are the same object.
    try:
        writer.dump((_surroundings(), settings, os.environ.get("XLA_FLAGS"), where, identity))
    except Exception:  # Pickling runs the objects' own code, which may raise anything.
        return None
    return hashlib.sha256(text.getvalue()).hexdigest()


class _Writer(pickle.Pickler):
    """Pickle names a function or class, which says what it does only if its source is known."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, types.FunctionType) and _is_own(value.__globals__.get("__name__")):
            code, cells = value.__code__, [cell.cell_contents for cell in value.__closure__ or ()]
            place = value.__globals__["__name__"], code.co_qualname, [*code.co_positions()]
            return tuple, ((place, cells, value.__defaults__, value.__kwdefaults__),)
        is_data = not callable(value) or _is_own(type(value).__module__)
        is_bound = type(value) in (functools.partial, types.MethodType)
        if _is_known(type(value).__module__) and (is_data or is_bound or _is_exported(value)):
            return NotImplemented
        if isinstance(value, type) and _is_exported(value):
            return NotImplemented
        raise pickle.PicklingError("The source of this code is not known.")


def _is_own(module: str | None) -> bool:
    return (module or "").partition(".")[0] == "arjax"


def _is_known(module: str | None) -> bool:
    return (module or "").partition(".")[0] in _KNOWN_CODE


def _is_exported(code: Any) -> bool:
    """Whether it is a library's own, and not a wrapper that has taken the name of one."""
    if not _is_known(module := getattr(code, "__module__", None)):
        return False
    names = getattr(code, "__qualname__", "").split(".")
    return functools.reduce(getattr, names, sys.modules[str(module)]) is code


@functools.cache
def _surroundings() -> str:
    """What stays the same for the life of a process."""
    versions = [library.__version__ for library in (equinox, jax, jaxlib, np)]
    versions += map(importlib.metadata.version, ("optax", "scipy"))  # They may not be imported.
    return repr((_source(), sys.version, versions, platform.machine(), _processor()))


def _source() -> str:
    """A hash of arjax's files. It fails if they may not be the code that is running."""
    paths = sorted(_SOURCE.rglob("*.py"))
    text = b"\0".join(path.read_bytes() for path in paths)
    if not paths or max(path.stat().st_ctime for path in paths) > _IMPORTED_AT:
        raise OSError("The source is absent, or has changed since it was imported.")
    return hashlib.sha256(text).hexdigest()


def _processor() -> list[str]:
    """The instruction set, since machines may share a home folder. Failing that, the machine."""
    try:
        with open("/proc/cpuinfo") as file:
            first = list(iter(lambda: file.readline().strip(), ""))
    except OSError:
        first = []
    facts = [line for line in first if line.startswith(_PROCESSOR_FACTS)]
    return facts or [platform.node(), platform.processor()]
