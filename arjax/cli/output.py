"""Messages and exit statuses."""

import io
import sys
from typing import Any

from arjax.text import printable

FAILED_FIT, BAD_INPUT, INTERRUPTED = 1, 2, 130


def say(message: str) -> None:
    """Write to standard error, with any control characters from a user's file spelt out."""
    print("arjax:", "\n".join(map(printable, message.splitlines())), file=sys.stderr)


def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    """Show a warning without its source line."""
    say(f"warning: {message}")


def tolerate_any_encoding() -> None:
    """Escape characters that the console's code page lacks, instead of failing on them."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
