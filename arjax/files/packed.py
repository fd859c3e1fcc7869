"""Unpack a compressed file, or an archive of one file, within the limit on size."""

import bz2
import gzip
import io
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable
from typing import Any

import pyarrow as pa

from arjax.errors import InputError
from arjax.files.options import listed
from arjax.tables.limits import MAX_PACKINGS, check_file_size

_PIECE = 2**26
_CLUTTER = re.compile(r"(^|/)(__MACOSX/|\._|\.DS_Store$|Thumbs\.db$)")
_WORKBOOK_PARTS = {"[content_types].xml", "xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_DAMAGE = (OSError, EOFError, ValueError, RuntimeError, MemoryError, zlib.error, lzma.LZMAError)


def unpack(data: bytes) -> bytes:
    """The content within every layer of packing. A workbook, though a zip, stays as it is."""
    for _ in range(MAX_PACKINGS + 1):
        if re.match(rb"7z\xbc\xaf|Rar!\x1a|\x1f\x9d", data):
            raise InputError("the file is compressed by 7-Zip, RAR or compress. Unpack it first.")
        name = next((name for name in _PACKINGS if re.match(_PACKINGS[name][0], data)), None)
        if name is None:
            return data
        try:
            content = _read(_PACKINGS[name][1], data)
        except InputError:
            raise
        except (*_DAMAGE, zipfile.BadZipFile, tarfile.TarError, pa.ArrowException) as error:
            also = "workbook or " if name == "zip" else ""
            raise InputError(f"this is not a readable {also}{name} file ({error}).") from None
        if content is None:
            return data
        data = content
    raise InputError(f"it is packed more than {MAX_PACKINGS} times over, which is the limit.")


def _read(opener: Callable[[io.BytesIO], Any], data: bytes) -> bytes | None:
    """What is large is measured first and not kept, since no stated size can be trusted."""
    if (stream := opener(io.BytesIO(data))) is None:
        return None
    with stream:
        first = stream.read(_PIECE)
        check_file_size(size := len(first))
        while more := len(stream.read(_PIECE)):
            check_file_size(size := size + more)
    if size == len(first):
        return first
    with opener(io.BytesIO(data)) as stream:
        return stream.read(size)


def _open_zip(file: io.BytesIO) -> Any:
    archive = zipfile.ZipFile(file)
    members = [member for member in archive.infolist() if not member.is_dir()]
    # Python unpacks the other methods without any bound on their size.
    if any(
        each.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for each in members
    ):
        raise InputError("the zip is compressed by a method other than Deflate. Unpack it first.")
    if any(member.flag_bits & 1 for member in members):
        raise InputError("the zip has a password. Unpack it first.")
    if _WORKBOOK_PARTS.intersection(member.filename.lower() for member in members):
        return None
    return archive.open(_only([member.filename for member in members]))


def _open_tar(file: io.BytesIO) -> Any:
    archive = tarfile.TarFile(fileobj=file)
    return archive.extractfile(_only([member.name for member in archive if member.isfile()]))


def _only(names: list[str]) -> str:
    names = [name for name in names if not _CLUTTER.search(name)]
    if not names:
        raise InputError("the archive is empty.")
    if len(names) > 1:
        raise InputError(
            f"the archive holds {len(names)} files: {listed(names, 10)}. Unpack it, and name one."
        )
    return names[0]


_PACKINGS: dict[str, tuple[bytes, Callable[[io.BytesIO], Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh[1-9](1AY&SY|\x17rE8P\x90)", bz2.open),
    "xz": (rb"\xfd7zXZ", lzma.open),
    "Zstandard": (rb"\x28\xb5\x2f\xfd", lambda file: pa.CompressedInputStream(file, "zstd")),
    "zip": (rb"PK(\x03\x04|\x05\x06)", _open_zip),
    "tar": (rb"(?s).{257}ustar(\0|  \0)", _open_tar),
}
