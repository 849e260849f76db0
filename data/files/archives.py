"""Unpacking gzip and zip. What an archive holds is measured before any of it is kept."""

import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy
from pathlib import Path
from typing import IO

from regimerisk.config.errors import InputError
from regimerisk.data.limits import PRICES, SMALL_UNPACKED_BYTES, Limits, require_within

GZIP_MARK, ZIP_MARK, XLS_MARK = b"\x1f\x8b", b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
WORKBOOK_MARKS = (ZIP_MARK, XLS_MARK)
_BLOCK_BYTES = 1 << 22
_READ_AHEAD = 8192  # bytes that gzip may have read and not yet unpacked
_DAMAGE = (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


def blocks(stream: IO[bytes] | io.BufferedIOBase) -> Iterator[bytes]:
    while block := stream.read(_BLOCK_BYTES):
        yield block


def unpack(path: Path, limits: Limits = PRICES) -> bytes:
    """What a gzip file holds, or the one file in a zip archive. Other files stay as they are."""
    most = limits.unpacked(path.stat().st_size)
    with path.open("rb") as file:
        stream: IO[bytes] = file if file.seekable() else io.BytesIO(file.read())
        for mark, opened in ((GZIP_MARK, _gunzip), (ZIP_MARK, _unzip), (GZIP_MARK, _gunzip)):
            stream.seek(0)
            if stream.read(len(mark)) == mark:
                stream = opened(stream, str(path), most)
        stream.seek(0)
        return stream.read()


def _gunzip(packed: IO[bytes], name: str, most: int) -> IO[bytes]:
    """A gzip file does not state its size, so a large one is judged by the part read so far."""
    packed_size, size = packed.seek(0, io.SEEK_END), 0
    try:
        packed.seek(0)
        for block in blocks(gzip.GzipFile(fileobj=packed)):
            size += len(block)
            require_within(name, size, most, "or more unpacked bytes")
            if size > SMALL_UNPACKED_BYTES:
                expected = size * packed_size // (packed.tell() - _READ_AHEAD)
                require_within(name, expected, most, "or so unpacked bytes")
        packed.seek(0)
        return io.BytesIO(gzip.GzipFile(fileobj=packed).read())
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"{name}: damaged gzip file ({error}). Fetch it again.") from None


@contextmanager
def open_zip(packed: IO[bytes], name: str, most: int) -> Iterator[zipfile.ZipFile]:
    """An archive whose declared sizes are within the limit."""
    try:
        with zipfile.ZipFile(packed) as archive:
            size = sum(member.file_size for member in archive.infolist())
            require_within(name, size, most, "unpacked bytes")
            yield archive
    except InputError:
        raise
    except (*_DAMAGE, RuntimeError) as error:
        raise InputError(
            f"{name}: damaged or locked workbook or zip file ({error}). Fetch it again."
        ) from None


def member_blocks(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Iterator[bytes]:
    """A member's contents. One byte more than it declares is asked for, to catch a false size."""
    longer, size = copy(member), 0
    longer.file_size += 1
    with archive.open(longer) as stream:
        # zipfile unpacks all that it reads of bzip2 or LZMA, and 64 bytes of that may be 90 MB.
        step = _BLOCK_BYTES if member.compress_type <= zipfile.ZIP_DEFLATED else 64
        stream.MIN_READ_SIZE = step  # type: ignore[attr-defined]
        while block := stream.read1(step):  # type: ignore[attr-defined]
            size += len(block)
            yield block
    if size > member.file_size:
        raise zipfile.BadZipFile(f"{member.filename!r} is larger than it says")


def _unzip(packed: IO[bytes], name: str, most: int) -> IO[bytes]:
    with open_zip(packed, name, most) as archive:
        if not {"[Content_Types].xml", "content.xml"}.isdisjoint(archive.namelist()):
            return packed  # a workbook
        members = [
            member
            for member in archive.infolist()
            if not member.is_dir() and is_data_name(member.filename.rpartition("/")[2])
        ]
        if len(members) != 1:
            raise InputError(
                f"{name}: the archive holds {len(members)} files. Unpack it and name the folder."
            )
        unpacked = io.BytesIO()
        unpacked.writelines(member_blocks(archive, members[0]))
        return unpacked


def is_data_name(name: str) -> bool:
    return not name.lower().startswith((".", "~$", "readme", "license"))
