"""Study files. They are TOML data: nothing in one is imported, executed or opened."""

import inspect
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from arjax.errors import InputError
from arjax.study import limits
from arjax.study.design import Study
from arjax.study.entries import refuse_unknown

_BUNDLED = Path(__file__).with_name("bundled")
_DEEPEST = 6
_LONG_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){50}""")
"""The parser's time and memory grow with the square of the number of parts in a key."""


def bundled() -> dict[str, Path]:
    """The study files that ship with arjax, by name."""
    return dict(sorted((path.stem, path) for path in _BUNDLED.glob("*.toml")))


def read(source: str | os.PathLike[str], **changes: Any) -> Study:
    """The study in a file, or the bundled one of that name. ``changes`` replace the file's keys."""
    path = Path(source)
    try:
        if not path.is_file():
            path = bundled().get(str(source), path)
        with path.open("rb") as file:
            content = file.read(limits.FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot read the study file {str(source)!r}: {getattr(error, 'strerror', error)}. "
            f"The bundled studies are {', '.join(bundled())}."
        ) from None
    return from_keys(parse(content) | changes)


def parse(content: bytes) -> dict[str, Any]:
    """A study file's keys."""
    if len(content) > limits.FILE_BYTES:
        raise InputError(f"The study file is over the limit of {limits.FILE_BYTES >> 20} MB.")
    encoding = "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    try:
        text = content.decode(encoding)
    except UnicodeError as error:
        raise InputError(f"The study file is not UTF-8 text: {error}.") from None
    if _LONG_KEY.search(text):
        raise InputError("The study file has a dotted key that is nested too deeply.")
    try:
        keys = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"The study file is not valid TOML: {error}.") from None
    for name, value in keys.items():
        _check_value(name, value, 0)
    return keys


def from_keys(keys: Mapping[str, Any]) -> Study:
    """`Study`, with an unknown or absent key as an `InputError`."""
    accepted = inspect.signature(Study).parameters
    refuse_unknown(keys, accepted, "a study")
    for name, parameter in accepted.items():
        if parameter.default is parameter.empty and name not in keys:
            raise InputError(f"The study needs the key {name!r}.")
    return Study(**keys)


def _check_value(name: str, value: Any, depth: int) -> None:
    """Refuse what Python's parser lets through, and what would overflow later checks."""
    if depth > _DEEPEST:
        raise InputError(f"{name} is nested too deeply.")
    if isinstance(value, int) and abs(value) >= 2**63:
        raise InputError(f"{name} holds a whole number beyond 64 bits.")
    if isinstance(value, list | dict):
        for item in value.values() if isinstance(value, dict) else value:
            _check_value(name, item, depth + 1)
