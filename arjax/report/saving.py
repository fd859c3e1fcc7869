"""Writing a file whole or not at all."""

import os
import secrets
from pathlib import Path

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
    draft = path.with_name(f".arjax-{secrets.token_hex(8)}")
    try:
        try:
            draft.write_bytes(content)
            if path.exists():
                draft.chmod(path.stat().st_mode)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {os.fspath(file)!r}: {error.strerror}.") from None
