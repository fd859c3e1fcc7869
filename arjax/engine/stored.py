"""Compiled functions kept in files, so that a new process neither traces nor compiles them.

JAX's own cache is keyed on the lowered program, which takes longer to make than a whole command
should. Here the key is everything that the program follows from: the source, the libraries, the
settings, the processor, and the structure and types of the arguments. Whatever goes wrong with a
file, the function is compiled afresh.
"""

import contextlib
import functools
import hashlib
import importlib.metadata
import io
import os
import pickle
import platform
import sys
import tempfile
import threading
import types
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax.experimental import serialize_executable
from jax.experimental.compilation_cache import compilation_cache

from arjax.engine.devices import local_devices

folder: Path | None = None
"""Where the files are, if any are kept. They hold code, so no other user may write there."""

_MOST_FILES = 200
_LIBRARIES = ("equinox", "jax", "jaxlib", "numpy", "optax", "scipy")
_KNOWN_CODE = {"arjax", "builtins", "copyreg", *_LIBRARIES}
_PROCESSOR_FACTS = ("vendor_id", "model", "flags", "CPU implementer", "CPU part", "Features")

_loaded: dict[Path, jax.stages.Compiled] = {}
_switching = threading.RLock()


def call(
    identity: Any, arguments: tuple[Any, ...], build: Callable[[], jax.stages.Compiled]
) -> Any:
    """Call a compiled function, which comes from its file or else from ``build``.

    ``identity`` is all else that decides the result of ``build``. If it or the arguments hold code
    that a key cannot vouch for, such as a closure or a user's class, the answer is None.
    """
    if folder is None or (key := _key(identity, arguments)) is None:
        return None
    path = folder / f"{key}.fit"
    if path not in _loaded:
        # A file that is absent, damaged or refused by XLA fails in many ways, some only when run.
        with contextlib.suppress(Exception):
            compiled = _load(path, arguments)
            result = jax.block_until_ready(compiled(*arguments))
            _loaded[path] = compiled
            return result
        with _without_jax_cache():
            _loaded[path] = compiled = build()
        with contextlib.suppress(Exception):
            _save(path, compiled)
    return _loaded[path](*arguments)


@contextlib.contextmanager
def _without_jax_cache() -> Iterator[None]:
    """Code that came out of JAX's cache loses its object files when it is saved again."""
    with _switching:
        before = jax.config.values["jax_enable_compilation_cache"]
        try:
            jax.config.update("jax_enable_compilation_cache", False)
            compilation_cache.reset_cache()
            yield
        finally:
            jax.config.update("jax_enable_compilation_cache", before)
            compilation_cache.reset_cache()


class _KeyWriter(pickle.Pickler):
    """Pickle names a function or class, which says what it does only if its source is known."""

    def reducer_override(self, value: Any) -> Any:
        is_code = isinstance(value, type | types.FunctionType)
        if is_code and value.__module__.partition(".")[0] not in _KNOWN_CODE:
            raise pickle.PicklingError(f"{value} is not a part of arjax.")
        return NotImplemented


def _key(identity: Any, arguments: tuple[Any, ...]) -> str | None:
    leaves, structure = jax.tree.flatten(arguments)
    kinds = [(each.shape, str(each.dtype), each.weak_type) for each in map(jax.typeof, leaves)]
    chosen = sorted(item for item in jax.config.values.items() if "cache" not in item[0])
    settings = repr(chosen), os.environ.get("XLA_FLAGS")
    try:
        _KeyWriter(text := io.BytesIO()).dump((_surroundings(), settings, identity, structure))
    except (pickle.PicklingError, AttributeError, TypeError, ImportError, OSError):
        return None
    return hashlib.sha256(text.getvalue() + repr(kinds).encode()).hexdigest()


@functools.cache
def _surroundings() -> str:
    """What stays the same for the life of a process."""
    source = hashlib.sha256(Path(__file__).with_suffix(".py").read_bytes())  # Fails without source.
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        source.update(hashlib.sha256(path.read_bytes()).digest())
    versions = [importlib.metadata.version(name) for name in _LIBRARIES]
    return repr((source.hexdigest(), sys.version, versions, platform.machine(), _processor()))


def _processor() -> list[str]:
    """The instruction set, since machines may share a home folder. Failing that, the machine."""
    try:
        first = Path("/proc/cpuinfo").read_text().partition("\n\n")[0]
    except OSError:
        first = ""
    facts = [line for line in first.splitlines() if line.startswith(_PROCESSOR_FACTS)]
    return facts or [platform.node(), platform.processor()]


def _checksum(path: Path, body: bytes) -> bytes:
    """It covers the name too, so that one function's file cannot pass for another's."""
    return hashlib.sha256(path.name.encode() + body).digest()


def _load(path: Path, arguments: tuple[Any, ...]) -> jax.stages.Compiled:
    content = path.read_bytes()
    checksum, body = content[:32], content[32:]
    if checksum != _checksum(path, body):
        raise ValueError(f"{path} is damaged.")
    code, results, calls_out = pickle.loads(body)
    if calls_out:  # JAX links LAPACK when it first lowers a call to it. Until then, one crashes.
        jax.jit(jax.lax.linalg.cholesky).lower(np.eye(2, dtype=np.float32))
    device = local_devices()[0]
    structures = jax.tree.structure((arguments, {})), jax.tree.structure(results)
    return serialize_executable.deserialize_and_load(code, *structures, device.client, [device])


def _save(path: Path, compiled: jax.stages.Compiled) -> None:
    """A reader sees the whole file or none. The oldest files make room."""
    code, _, structure = serialize_executable.serialize(compiled)
    results = structure.unflatten([0] * structure.num_leaves)  # A module's structure won't pickle.
    body = pickle.dumps((code, results, "custom-call" in (compiled.as_text() or "custom-call")))
    with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
        draft = Path(scratch, path.name)
        draft.touch(0o600)
        draft.write_bytes(_checksum(path, body) + body)
        draft.replace(path)
    for old in sorted(path.parent.glob("*.fit"), key=os.path.getmtime)[:-_MOST_FILES]:
        old.unlink(missing_ok=True)
