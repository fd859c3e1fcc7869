"""Writing a file whole or not at all."""

import contextlib
import os
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

PARTIAL = ".arjax-partial"
"""The ending of a file that is still being written."""


@contextlib.contextmanager
def atomically(path: Path) -> Iterator[BinaryIO]:
    """A file that takes its name, and any older file's permissions, once it is all on the disk."""
    partial = path.with_name(f"{uuid.uuid4().hex}{PARTIAL}")
    try:
        with open(partial, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        with contextlib.suppress(FileNotFoundError):
            partial.chmod(path.stat().st_mode)
        os.replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)
