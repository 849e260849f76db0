"""Unpacking gzip and zip, in blocks, so that an archive past the limit is refused early."""

import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

from regimerisk.config.errors import InputError
from regimerisk.data import limits

ZIP_MARK, XLS_MARK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
WORKBOOK_MARKS = (ZIP_MARK, XLS_MARK)
_BLOCK_BYTES = 1 << 22
_DAMAGE = (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


def blocks(stream: IO[bytes] | io.BufferedIOBase) -> Iterator[bytes]:
    while block := stream.read(_BLOCK_BYTES):
        yield block


def gunzip(raw: bytes, name: str) -> bytes:
    """What a gzip file holds; any other bytes as they are."""
    if not raw.startswith(b"\x1f\x8b"):
        return raw
    packed, unpacked = io.BytesIO(raw), io.BytesIO()
    try:
        for block in blocks(gzip.GzipFile(fileobj=packed)):
            unpacked.write(block)
            limit = limits.unpacked_limit(packed.tell())
            limits.require_within(name, unpacked.tell(), limit, "or more unpacked bytes")
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"{name}: damaged gzip file ({error}). Fetch it again.") from None
    return unpacked.getvalue()


@contextmanager
def open_zip(raw: bytes, name: str) -> Iterator[zipfile.ZipFile]:
    """An archive within the limit. Reading a member never gives more than its declared size."""
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            size = sum(member.file_size for member in archive.infolist())
            limit = limits.unpacked_limit(len(raw))
            if is_workbook(archive):
                limit = min(limit, limits.MAX_WORKBOOK_BYTES)
            limits.require_within(name, size, limit, "unpacked bytes")
            yield archive
    except InputError:
        raise
    except (*_DAMAGE, RuntimeError) as error:
        raise InputError(
            f"{name}: damaged or locked workbook or zip file ({error}). Fetch it again."
        ) from None


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return not {"[Content_Types].xml", "content.xml"}.isdisjoint(archive.namelist())


def unzip(raw: bytes, name: str) -> bytes:
    """The one file in a zip archive; a workbook, or any other bytes, as they are."""
    if not raw.startswith(ZIP_MARK):
        return raw
    with open_zip(raw, name) as archive:
        if is_workbook(archive):
            return raw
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
        with archive.open(members[0]) as stream:
            unpacked.writelines(blocks(stream))
        return unpacked.getvalue()


def is_data_name(name: str) -> bool:
    return not name.lower().startswith((".", "~$", "readme", "license"))
