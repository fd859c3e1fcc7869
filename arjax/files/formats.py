"""Tell a file's format from its first bytes."""

import re

from arjax.errors import InputError

_READ = {
    "Parquet": rb"PAR1.*\0",
    "Feather": rb"ARROW1\0\0|FEA1.*\0",
    "workbook": rb"PK\x03\x04|\xd0\xcf\x11\xe0",
    "Stata": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01\0",
    "SAS": rb"\0{12}\xc2\xea\x81\x60",
    "SAS transport": rb"HEADER RECORD\*{7}LIB",
    "SPSS": rb"\$FL[23]@\(#\)",
    "SPSS portable": rb".{400,520}SPSSPORT",
    "R": rb"(RD[XAB][23]\s+)?(X\n\0\0\0[\x02\x03]|B\n[\x02\x03]\0\0\0|A\s+[23](\s+\d{6}){2}\s)",
}
_REFUSED = {
    "a Python pickle, which could run code": rb"\x80[\x02-\x05]",
    "a SAS CPORT file": rb"\*\*COMPRESSED\*\*",
    "an HDF5 or netCDF file": rb"\x89HDF|CDF[\x01\x02\x05]",
    "a MATLAB file": rb"MATLAB \d\.\d MAT-file",
    "a NumPy array": rb"\x93NUMPY",
    "an SQLite database": rb"SQLite format 3\0",
    "a PDF document": rb"%PDF-\d",
}


def format_of(data: bytes) -> str:
    """The name of a binary format, or else "text"."""
    for name, signature in (_READ | _REFUSED).items():
        if re.match(signature, data, re.DOTALL):
            if name in _REFUSED:
                raise InputError(f"this is {name}. It is not read: export the table as CSV.")
            return name
    return "text"
