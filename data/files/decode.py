"""From a text file's bytes to UTF-8."""

import codecs
import gzip
import zlib
from dataclasses import dataclass

from regimerisk.config.errors import InputError

# UTF-32 comes first because its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
UNREADABLE = "\N{REPLACEMENT CHARACTER}"


@dataclass(frozen=True)
class Text:
    """UTF-8 with no byte-order mark, and lines that end in LF or CRLF."""

    content: bytes
    notes: tuple[str, ...]


def decode(raw: bytes, name: str) -> Text:
    """Decode what the file marks. A code page is never guessed: its letters become UNREADABLE."""
    if raw.startswith(b"\x1f\x8b"):
        try:
            raw = gzip.decompress(raw)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"{name}: damaged gzip file ({error}). Fetch it again.") from None
    if raw.startswith(_WORKBOOK_MARKS):
        raise InputError(f"{name}: this is a workbook or zip archive. Save it as CSV.")

    notes: tuple[str, ...] = ()
    if encoding := _wide_encoding(raw):
        try:
            raw = raw.decode(encoding).encode()
        except UnicodeError:
            raise InputError(f"{name}: not valid {encoding} text. Save it as UTF-8 CSV.") from None
    while raw.startswith(codecs.BOM_UTF8):
        raw = raw.removeprefix(codecs.BOM_UTF8)
    if b"\0" in raw:
        raise InputError(f"{name}: this is neither text nor Parquet. Save it as CSV.")
    if not raw.isascii():
        try:
            raw.decode()
        except UnicodeDecodeError:
            raw = raw.decode(errors="replace").encode()
            notes = ("the file is not UTF-8, so only its ASCII characters were read",)
    if b"\r" in raw:
        raw = raw.replace(b"\r\r\n", b"\n") if b"\n" in raw else raw.replace(b"\r", b"\n")
    return Text(raw.removesuffix(b"\x1a"), notes)


def _wide_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    head = raw[:400]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > len(head) // 3:
            return encoding
    return None
