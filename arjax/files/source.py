"""Fetch the bytes of a path or stream."""

import os
import re
import sys
from pathlib import Path
from typing import IO, Any

from arjax.errors import InputError
from arjax.tables.limits import check_file_size

Source = str | os.PathLike[str] | IO[bytes] | IO[str]

_PIECE = 2**24


def name_of(source: Source) -> str:
    """What to call the source in a message."""
    if isinstance(source, str | os.PathLike):
        return "standard input" if source == "-" else os.fspath(source)
    name = getattr(source, "name", None)
    return name if isinstance(name, str) else "the input"


def load(source: Source) -> bytes | str:
    """The whole content: text if the source is a stream that decodes itself, else bytes."""
    if isinstance(source, str) and re.match(r"[A-Za-z][A-Za-z0-9+.-]+://", source):
        raise InputError("URLs are not read. Download the file and give its path.")
    try:
        if source == "-":
            return _read_all(getattr(sys.stdin, "buffer", sys.stdin))
        if not isinstance(source, str | os.PathLike):
            return _read_all(source)
        path = Path(os.path.expanduser(source))
        if path.is_dir():
            raise InputError("this is a directory. Name a file in it.")
        check_file_size(path.stat().st_size)
        with path.open("rb") as stream:
            return _read_all(stream)
    except FileNotFoundError:
        raise InputError("there is no such file.") from None
    except UnicodeDecodeError as error:
        raise InputError(f"the stream is not {error.encoding}. Open it in binary mode.") from None
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read ({getattr(error, 'strerror', None) or error}).") from None


def _read_all(stream: IO[Any]) -> bytes | str:
    """Read in pieces, since a pipe does not say how much it holds and may never end."""
    pieces, size = [stream.read(_PIECE)], 0
    while pieces[-1]:
        size += len(pieces[-1])
        check_file_size(size)
        pieces.append(stream.read(_PIECE))
    return pieces[0][:0].join(pieces)
