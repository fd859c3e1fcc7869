"""From bytes to text."""

import codecs
import re

from arjax.errors import InputError

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = [
    *(f"cp{page}" for page in (1250, 1251, 1252, 1253, 1254, 1255, 1256, 1257, 850, 866, 932, 949)),
    *("big5", "euc_jp", "gb18030", "koi8_r", "mac_roman"),
]
_BINARY = "this is not a text table or a known format. If it is text, give --encoding."


def decode(data: bytes, encoding: str | None, notes: list[str]) -> str:
    """Decode by the given encoding, a byte-order mark, UTF-8 or a code page, in that order."""
    encoding = encoding or _unicode_form(data)
    if encoding is not None:
        return whole_characters(_decode_as(data, encoding))
    if re.search(rb"[\x00-\x08\x0e-\x19]", data[:4096]):
        raise InputError(_BINARY)
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        encoding = _code_page(data)
    notes.append(f"The file is not UTF-8; read it as {encoding} (--encoding sets another).")
    return _decode_as(data, encoding)


def tidy(text: str) -> str:
    """Text with one kind of line end, and no marks at its start or end."""
    if "\0" in text:
        raise InputError(_BINARY)
    text = text.lstrip("\ufeff").rstrip("\x1a")
    return re.sub(r"\r\r\n|\r\n?", "\n", text) if "\r" in text else text


def whole_characters(text: str) -> str:
    """Text without lone surrogates, which Arrow cannot hold."""
    return text if text.isascii() else text.encode(errors="replace").decode()


def _decode_as(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"line {line} is not valid {encoding}. Give the file's encoding with --encoding."
        ) from None
    except (LookupError, ValueError):
        raise InputError(f"--encoding {encoding!r} is not a known text encoding.") from None


def _unicode_form(data: bytes) -> str | None:
    """The encoding shown by a byte-order mark, or by a zero in every second byte."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[0:4096:2], data[1:4096:2]
    for encoding, low, high in (("utf-16-le", even, odd), ("utf-16-be", odd, even)):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 10:
            return encoding
    return None


def _code_page(data: bytes) -> str:
    """The likeliest legacy code page.

    A table has too few words for statistics to tell the Latin pages apart, so scattered accents
    mean the commonest of them. Runs of high bytes are another script, and go to the detector.
    """
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", data):
        return "cp1252"
    from charset_normalizer import from_bytes

    cells = dict.fromkeys(re.split(rb"[,;\t\r\n]", data[:200_000]))
    words = b" ".join(cell for cell in cells if not cell.isascii())
    best = from_bytes(words or data, cp_isolation=_CODE_PAGES).best()
    if best is None:
        raise InputError("the file is not UTF-8, and its code page is unclear. Give --encoding.")
    return best.encoding
