"""Saving a file that the user has named."""

import os
from pathlib import Path

from arjax.atomic import atomically
from arjax.errors import InputError


def check_target(file: str | os.PathLike[str]) -> Path:
    """The path to write to, if it can be a file."""
    path = Path(os.path.realpath(os.path.expanduser(file)))
    if os.path.exists(path) and not path.is_file():
        raise InputError(f"Cannot write {os.fspath(file)!r}: it is not a file.")
    if not os.path.isdir(path.parent):
        raise InputError(f"Cannot write {os.fspath(file)!r}: there is no such folder.")
    return path


def save(file: str | os.PathLike[str], content: bytes) -> None:
    """Write beside the file and then rename, so that a failure leaves any old file as it was."""
    path = check_target(file)
    try:
        with atomically(path) as target:
            target.write(content)
    except OSError as error:
        raise InputError(f"Cannot write {os.fspath(file)!r}: {error.strerror}.") from None
