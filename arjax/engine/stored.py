"""Compiled programs kept in files, so that a new process neither traces nor compiles them.

A file is named by the program's fingerprint. Whatever goes wrong with one only costs time.
"""

import contextlib
import hashlib
import os
import pickle
import tempfile
from pathlib import Path
from typing import Any

import jax
import numpy as np
import platformdirs
from jax.experimental import serialize_executable

MOST_BYTES = 512 * 2**20
_OWN_FILES = "[0-9a-f]" * 64 + ".fit*"
"""Entries, and the drafts of any process that was killed. The folder may hold other things."""


def folder() -> Path | None:
    """The cache holds machine code, so a folder that another user could write to is never used."""
    chosen = os.environ.get("ARJAX_CACHE_DIR")
    if chosen == "":
        return None
    try:
        path = Path(chosen or platformdirs.user_cache_path("arjax", appauthor=False))
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
        path = path.resolve()
        return path if _is_private(path.stat()) else None
    except (OSError, RuntimeError):
        return None


def _is_private(facts: os.stat_result) -> bool:
    return not hasattr(os, "getuid") or (facts.st_uid == os.getuid() and not facts.st_mode & 0o022)


def pack(compiled: jax.stages.Compiled) -> bytes:
    """The program as bytes. It fails for one that calls back to Python."""
    code, _, structure = serialize_executable.serialize(compiled)
    results = structure.unflatten([0] * structure.num_leaves)  # A module's structure won't pickle.
    return pickle.dumps((code, results))


def unpack(body: bytes, arguments: tuple[Any, ...], device: Any) -> jax.stages.Compiled:
    """The program again. A faulty one may fail only when it is run."""
    code, results = pickle.loads(body)
    if b"lapack_" in code:  # JAX links LAPACK when it first lowers a call. Until then, one crashes.
        jax.jit(jax.lax.linalg.cholesky).lower(np.eye(2, dtype=np.float32))
    structures = jax.tree.structure((arguments, {})), jax.tree.structure(results)
    return serialize_executable.deserialize_and_load(code, *structures, device.client, [device])


def read(path: Path) -> bytes:
    """An entry's body, if it is whole and the user's own. Reading counts as a use."""
    with path.open("rb") as file:
        checksum, body = file.read(32), file.read()
        if checksum != _checksum(path, body) or not _is_private(os.fstat(file.fileno())):
            raise OSError(f"{path} is damaged, or is not private.")
    with contextlib.suppress(OSError):
        os.utime(path)
    return body


def write(path: Path, body: bytes) -> None:
    """A reader sees the whole entry or none. The least recently used ones make room."""
    if len(body) > MOST_BYTES:
        return
    handle, draft = tempfile.mkstemp(prefix=path.name, dir=path.parent)
    try:
        with open(handle, "wb") as file:
            file.write(_checksum(path, body) + body)
        os.replace(draft, path)
    finally:
        Path(draft).unlink(missing_ok=True)
    _trim(path.parent)


def _checksum(path: Path, body: bytes) -> bytes:
    """It covers the name too, so that one program's file cannot pass for another's."""
    return hashlib.sha256(path.name.encode() + body).digest()


def _trim(place: Path) -> None:
    """Other processes may be trimming too, so any file may vanish."""
    entries = []
    for path in place.glob(_OWN_FILES):
        with contextlib.suppress(OSError):
            facts = path.stat()
            entries.append((facts.st_mtime_ns, facts.st_size, path))
    total = 0
    for _, size, path in sorted(entries, reverse=True):
        total += size
        if total > MOST_BYTES:
            with contextlib.suppress(OSError):
                path.unlink()
