"""JAX's compile cache, kept in the user's own cache folder."""

import os
import warnings

import platformdirs


def use_compile_cache() -> None:
    """Keep compiled fits between runs. Without a private, writable folder it only costs time.

    The cache holds machine code, so a folder that another user could write to is never used.
    """
    import jax

    warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")
    if jax.config.jax_compilation_cache_dir is not None:  # type: ignore[attr-defined]
        return
    folder = platformdirs.user_cache_path("arjax", appauthor=False)
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        facts = folder.stat()
    except OSError:
        return
    if hasattr(os, "getuid") and (facts.st_uid != os.getuid() or facts.st_mode & 0o022):
        return
    jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
