"""What the caller has settled, so that the reader need not work it out."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from arjax.errors import InputError

DELIMITER_NAMES = {
    "tab": "\t",
    "\\t": "\t",
    "space": " ",
    "whitespace": " ",
    "comma": ",",
    "semicolon": ";",
}
_NUMBER = re.compile(r"[-+]?\d+(\.\d*)?([eE][-+]?\d+)?")


@dataclass(frozen=True)
class Options:
    """The keywords of `read_table`. None leaves a choice to the evidence in the file."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    thousands: str | None = None
    header: int | None = None
    skip_footer: int | None = None
    missing: tuple[str, ...] = ()
    sheet: str | int | None = None
    dayfirst: bool | None = None
    columns: Callable[[str], bool] | None = None

    def __post_init__(self) -> None:
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise InputError(
                f"--delimiter must be one character, 'tab' or 'space', not {self.delimiter!r}."
            )
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal must be '.' or ',', not {self.decimal!r}.")
        if self.thousands not in (None, ".", ",", " ", "'"):
            raise InputError(
                "--thousands must be a point, a comma, a space or an apostrophe, "
                f"not {self.thousands!r}."
            )
        if self.decimal is not None and self.decimal == self.thousands:
            raise InputError("--decimal and --thousands must differ.")
        for flag, count in (("--header", self.header), ("--skip-footer", self.skip_footer)):
            if count is not None and count < 0:
                raise InputError(f"{flag} must be 0 or more, not {count}.")

    @property
    def decimal_mark(self) -> str | None:
        """The decimal mark, given outright or implied by the thousands separator."""
        return self.decimal or {".": ",", ",": "."}.get(self.thousands or "")

    @property
    def missing_numbers(self) -> list[float]:
        """The marks that are numbers, so that -99 also covers -99.0, and 99.9 its float32."""
        numbers = [float(mark) for mark in self.missing if _NUMBER.fullmatch(mark)]
        rounded = (each for each in numbers if (each % 1 or abs(each) > 1e15) and abs(each) < 3e38)
        return [*numbers, *(float(np.float32(each)) for each in rounded)]

    def uses(self, name: str) -> bool:
        """Whether a fault in this column matters to the caller."""
        return self.columns is None or self.columns(name)


def pick_sheet(sheet: str | int, names: list[str]) -> str:
    """The name that ``--sheet`` gives, in any letter case or by its number."""
    if sheet in names:
        return str(sheet)
    if isinstance(sheet, str):
        for name in names:
            if name.strip().casefold() == sheet.strip().casefold():
                return name
    if re.fullmatch(r"\d{1,9}", str(sheet)) and 1 <= int(sheet) <= len(names):
        return names[int(sheet) - 1]
    raise InputError(f"there is no sheet {sheet!r}. --sheet takes one of {listed(names)}.")


def listed(names: Sequence[object], most: int = 30) -> str:
    """Names or values for a message."""
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(map(repr, names[:most])) + rest
