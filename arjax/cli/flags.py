"""Groups of flags, and what they mean to the library."""

import dataclasses
import re
from collections.abc import Callable
from typing import Annotated, Any

from cyclopts import Parameter

from arjax.cli.output import say
from arjax.errors import InputError


@Parameter(name="*", group="Model")
@dataclasses.dataclass(frozen=True, kw_only=True)
class Model:
    """The errors' lags."""

    ar: Annotated[str, Parameter(allow_leading_hyphen=True)] = "1"
    """The order, such as 2, or a list of lags, such as 1,4. For the single lag 4, write '4,'."""

    def lags(self) -> int | list[int]:
        """``--ar`` as the library takes it."""
        text = self.ar.strip("[] ")
        if not re.fullmatch(r"-?\d{1,9}(\s*,\s*-?\d{1,9})*,?", text):
            raise InputError(
                f"--ar must be an order such as 2 or lags such as 1,4, not {self.ar!r}."
            )
        lags = [int(part) for part in text.split(",") if part]
        return lags if "," in text or "[" in self.ar else lags[0]


@Parameter(name="*", group="Reading the file (worked out from the file unless given)")
@dataclasses.dataclass(frozen=True, kw_only=True)
class Reading:
    """The arguments of `read_table`."""

    encoding: str | None = None
    """The text encoding, such as cp1252."""
    delimiter: str | None = None
    """One character, 'tab' or 'space'."""
    decimal: str | None = None
    """The decimal mark."""
    thousands: str | None = None
    """The thousands separator."""
    header: int | None = None
    """The line of the column names, from 1; or 0 if there is none."""
    skip_footer: int | None = None
    """How many rows to drop from the end."""
    missing: Annotated[
        tuple[str, ...], Parameter(allow_leading_hyphen=True, show_default=False)
    ] = ()
    """A mark of a missing value, such as -99.99. Repeat the flag for more."""
    sheet: str | None = None
    """A workbook's sheet: its name, or its number from 1."""
    dayfirst: Annotated[bool | None, Parameter(negative="--no-dayfirst")] = None
    """Whether 03/04/2020 is in April."""

    def read(self, file: str, columns: Callable[[str], bool]) -> Any:
        """The table, after telling the user what was skipped or decided."""
        from arjax.tables.files import read_table

        frame = read_table(file, **vars(self), columns=columns)
        for note in frame.attrs["notes"]:
            say(f"note: {note}")
        return frame
