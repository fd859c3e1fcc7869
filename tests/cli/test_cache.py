"""Which folder the command keeps compiled code in, and what it does about damage there."""

import os
import subprocess
import sys

import pytest

from arjax.cli.cache import cache_folder


def test_a_folder_that_cannot_be_made_is_done_without(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    for name in ("", str(tmp_path / "file"), str(tmp_path / "file" / "cache")):
        monkeypatch.setenv("ARJAX_CACHE_DIR", name)
        assert cache_folder() is None


@pytest.mark.skipif(not hasattr(os, "getuid"), reason="needs POSIX permissions")
def test_only_a_private_folder_is_used(tmp_path, monkeypatch):
    monkeypatch.setenv("ARJAX_CACHE_DIR", str(folder := tmp_path / "new" / "cache"))
    assert cache_folder() == folder
    folder.chmod(0o777)
    assert cache_folder() is None


_DAMAGES = """
import os, pathlib, warnings, zlib
import jax, numpy as np
from arjax.cli.cache import use_compile_cache

folder = pathlib.Path(os.environ["ARJAX_CACHE_DIR"])

def command(*sizes):
    jax.clear_caches()
    with warnings.catch_warnings():
        seen = []
        warnings.showwarning = lambda message, *_: seen.append(str(message))
        use_compile_cache()
        for size in sizes:
            assert jax.jit(lambda x: x + 1)(np.ones(size)).tolist() == [2] * size
    return seen

assert command(1) == []
(entry,) = folder.glob("*lambda*-cache")
command(2)
(other,) = set(folder.glob("*lambda*-cache")) - {entry}
for damage in (entry.read_bytes()[:-9], b"", zlib.compress(b"not a program")):
    assert other.exists()
    entry.write_bytes(damage)
    (warning,) = command(1)
    assert "Error reading" in warning and "is replaced" in warning, warning
    assert entry.read_bytes() != damage
    assert command(1) == []
"""


def test_a_damaged_entry_of_jaxs_cache_is_reported_and_replaced(tmp_path):
    own = {name: value for name, value in os.environ.items() if not name.startswith("JAX_")}
    own["ARJAX_CACHE_DIR"] = str(tmp_path / "cache")
    done = subprocess.run([sys.executable, "-c", _DAMAGES], env=own, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
