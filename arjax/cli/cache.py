"""Compiled code, kept between runs in the user's own cache folder."""

import os
import warnings
from pathlib import Path

import platformdirs


def use_compile_cache() -> None:
    """Keep compiled fits between runs. Without a private, writable folder it only costs time.

    Single fits are kept whole, and JAX's own cache takes the rest.
    """
    import jax

    from arjax.engine import stored

    warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")
    stored.folder = folder = cache_folder()
    if folder is not None and jax.config.jax_compilation_cache_dir is None:  # type: ignore[attr-defined]
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)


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
