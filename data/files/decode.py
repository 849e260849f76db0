"""From a text file's bytes to UTF-8."""

import codecs
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from regimerisk.config.errors import InputError
from regimerisk.data.files.archives import WORKBOOK_MARKS, blocks
from regimerisk.data.files.names import is_known
from regimerisk.data.files.table import OptionError

# UTF-32 comes first because its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Each is a superset of what users call Latin-1, GBK, Big5, Shift-JIS, EUC-KR and so on.
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1254", "gb18030", "cp950", "cp932", "cp949"),
    *("cp1253", "cp1255", "cp1256", "cp1257", "cp874", "big5hkscs", "euc_jp", "koi8_r"),
)
_HEAD_BYTES = 1 << 14


@dataclass(frozen=True)
class Text:
    """UTF-8 with no byte-order mark, and lines that end in LF or CRLF."""

    content: bytes
    notes: tuple[str, ...]
    guess: str | None = None  # the encoding, if only statistics speak for it


def decode(
    raw: bytes, name: str, stated: str | None = None, known: Callable[[str], bool] = is_known
) -> Text:
    """Go by the file's mark, the stated encoding, UTF-8, the header's names, and last a guess."""
    if raw.startswith(WORKBOOK_MARKS):
        raise InputError(f"{name}: this is a workbook or zip archive. Save it as CSV.")
    notes: tuple[str, ...] = ()
    guess = None
    encoding = _marked_encoding(raw) or stated
    if encoding:
        raw = _recode(raw, encoding, name)
    if b"\0" in raw:
        raise InputError(f"{name}: this is not text, Parquet or a workbook. Save it as CSV.")
    if not encoding and not raw.isascii() and not _is_valid(raw, "utf-8"):
        if encoding := _encoding_of_names(raw, known):
            notes = (f"read as {encoding}, under which the header has known names",)
        else:
            guess = _likely_encoding(raw)
            encoding = guess
            notes = (f"not UTF-8, so read as {guess}, a guess; --encoding names another",)
        raw = raw.decode(encoding, "replace").encode() if guess else _recode(raw, encoding, name)
    while raw.startswith(codecs.BOM_UTF8):
        raw = raw.removeprefix(codecs.BOM_UTF8)
    if b"\r" in raw:
        raw = raw.replace(b"\r\r\n", b"\n") if b"\n" in raw else raw.replace(b"\r", b"\n")
    return Text(raw.removesuffix(b"\x1a"), notes, guess)


def needs_no_decoding(path: Path) -> bool:
    """Whether the file is ASCII lines as it stands, and so can be read without holding it whole."""
    with path.open("rb") as stream:
        return all(
            block.isascii()
            and b"\n" in block
            and not any(odd in block for odd in (b"\0", b"\x1a", b"\r\r"))
            for block in blocks(stream)
        )


def _recode(raw: bytes, encoding: str, name: str) -> bytes:
    try:
        return raw.decode(encoding).encode()
    except UnicodeError:
        raise OptionError(
            f"{name}: not valid {encoding} text. Name its encoding with --encoding, or save it "
            "as UTF-8.",
            options=("encoding",),
        ) from None


def _is_valid(raw: bytes, encoding: str) -> bool:
    try:
        raw.decode(encoding)
    except UnicodeError:
        return False
    return True


def _marked_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    head = raw[:400]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > len(head) // 4:
            return encoding
    return None


def _encoding_of_names(raw: bytes, known: Callable[[str], bool]) -> str | None:
    def known_names(encoding: str) -> int:
        cells = set(re.split(r'[,;|\t\r\n"<> ]', raw[:_HEAD_BYTES].decode(encoding, "replace")))
        return sum(
            known(cell)
            for cell in cells
            if any(letter.isalpha() and not letter.isascii() for letter in cell)
            and "\N{REPLACEMENT CHARACTER}" not in cell
        )

    best = max(_CODE_PAGES, key=known_names)
    return best if known_names(best) else None


def _likely_encoding(raw: bytes) -> str:
    """Lone accents and currency signs are Western; whole words are left to letter statistics."""
    if not re.search(rb"[\x80-\xff]{3}", raw):
        return _CODE_PAGES[0]
    from charset_normalizer import from_bytes

    best = from_bytes(raw, cp_isolation=list(_CODE_PAGES)).best()
    return best.encoding if best else _CODE_PAGES[0]
