"""Compiled code, kept between runs in the user's own cache folder."""

import contextlib
import functools
import os
import re
import warnings
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import platformdirs

_COMPLAINT = re.compile(r"Error (reading|writing) persistent compilation cache entry for '(.*?)'")


def use_compile_cache() -> None:
    """Keep compiled fits between runs. Without a private, writable folder it only costs time.

    Single fits are kept whole, and JAX's own cache takes the rest. This changes how warnings are
    shown, so it belongs inside `warnings.catch_warnings`.
    """
    import jax

    from arjax.engine import stored

    stored.folder = folder = cache_folder()
    if folder is not None and jax.config.jax_compilation_cache_dir is None:  # type: ignore[attr-defined]
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    if jax_folder := jax.config.jax_compilation_cache_dir:  # type: ignore[attr-defined]
        warnings.filterwarnings("always", _COMPLAINT.pattern)
        warnings.showwarning = functools.partial(
            _mend_and_show, Path(jax_folder), warnings.showwarning, set()
        )


def cache_folder() -> Path | None:
    """The cache holds machine code, so a folder that another user could write to is never used."""
    chosen = os.environ.get("ARJAX_CACHE_DIR")
    if chosen == "":
        return None
    try:
        folder = Path(chosen or platformdirs.user_cache_path("arjax", appauthor=False))
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        folder = folder.resolve()
        facts = folder.stat()
    except (OSError, RuntimeError):
        return None
    if hasattr(os, "getuid") and (facts.st_uid != os.getuid() or facts.st_mode & 0o022):
        return None
    return folder


def _mend_and_show(
    folder: Path,
    show: Callable[..., None],
    shown: set[str],
    message: Any,
    *details: Any,
    **more: Any,
) -> None:
    """JAX warns of an entry that it cannot read, compiles, and then writes only if none is there.

    So an entry that is removed during the warning is replaced. Each kind of trouble is shown once.
    """
    if complaint := _COMPLAINT.match(str(message)):
        action, program = complaint.groups()
        removed = action == "reading" and _remove_damaged(folder, program)
        if action in shown:
            return
        shown.add(action)
        outcome = "is replaced" if removed else "is done without, which only costs time"
        message = f"{message}\nThe entry, in {str(folder)!r}, {outcome}."
    show(message, *details, **more)


def _remove_damaged(folder: Path, program: str) -> bool:
    """The warning names a program, which has many entries. If all look whole, all must go."""
    try:
        entries = [path for path in folder.glob("*-cache") if path.name.startswith(program + "-")]
        for path in [path for path in entries if not _is_whole(path)] or entries:
            path.unlink(missing_ok=True)
    except OSError:
        return False
    return bool(entries)


def _is_whole(path: Path) -> bool:
    with contextlib.suppress(OSError, zlib.error):
        return bool(zlib.decompress(path.read_bytes()))
    return False
