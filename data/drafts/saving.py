"""Saving a draft as a book: its file in the home, and its table in the config."""

import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path

from filelock import FileLock

from regimerisk.config.editing import edited
from regimerisk.config.errors import InputError, RegimeriskError
from regimerisk.config.loading import CONFIG_NAME, load_settings
from regimerisk.config.settings import Settings
from regimerisk.data.drafts.corrections import Corrections, config_changes, corrected
from regimerisk.data.drafts.preview import read_draft
from regimerisk.sql.permissions import close_to_non_readers, copy_permissions
from regimerisk.sql.warehouse import PUBLISHED_NAME

FOLDER = "books"
_DEVICES = re.compile(r"con|prn|aux|nul|(com|lpt)\d")  # no file may be so named on Windows


def save_book(
    home: Path, config: Path | None, file: Path, corrections: Corrections, replace: bool = False
) -> Path:
    """Return where the file now is. A failure leaves the config and the book's file as they were.

    With `replace`, a book of that name takes the new file and keeps the keys not corrected.
    """
    name, path = corrections.name, config or home / CONFIG_NAME
    try:
        (home / FOLDER).mkdir(parents=True, exist_ok=True)
        with FileLock(home / FOLDER / ".lock"):
            settings = load_settings(home, config)
            if name in settings.books and not replace:
                raise InputError(f"There is a book {name} already. Replace it, or change the name.")
            read_draft(home, corrected(settings, corrections, file), name)
            target = _place(home, settings, name, file.suffix)
            is_beside = target.is_relative_to(path.parent)
            written = target.relative_to(path.parent) if is_beside else target
            text = path.read_bytes().decode("utf-8-sig") if path.exists() else ""
            text = edited(text, config_changes(corrections, settings, written.as_posix()))
            _commit(home / PUBLISHED_NAME, file, target, path.resolve(), text)
    except OSError as error:
        raise RegimeriskError(f"The book {name} was not saved: {error.strerror}.") from None
    return target


def _place(home: Path, settings: Settings, name: str, suffix: str) -> Path:
    """A path that is free, or that only this book uses."""
    stem = re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-")
    if not stem or _DEVICES.fullmatch(stem):
        stem = "book"
    for number in count(1):
        path = home / FOLDER / (stem + (f"-{number}" if number > 1 else "") + suffix)
        users = [
            key for key, book in settings.books.items() if book.file.resolve() == path.resolve()
        ]
        if users == [name] or not (users or os.path.lexists(path)):
            break
    return path


def _commit(warehouse: Path, file: Path, target: Path, config: Path, text: str) -> None:
    """Both are written in full before either takes its place."""
    close_to_non_readers(warehouse, target.parent)
    with (
        _staged(target, file.read_bytes(), warehouse) as new_file,
        _staged(config, text.encode(), config if config.exists() else warehouse) as new_config,
    ):
        old_file = new_file.with_name("old")
        if target.exists():
            shutil.copy2(target, old_file)
        new_file.replace(target)
        try:
            new_config.replace(config)
        except OSError:
            if old_file.exists():
                old_file.replace(target)
            else:
                target.unlink()
            raise


@contextmanager
def _staged(target: Path, content: bytes, model: Path) -> Iterator[Path]:
    """A file beside `target` with the permissions of `model`, or else for its owner alone."""
    with tempfile.TemporaryDirectory(dir=target.parent, prefix=".saving-") as folder:
        path = Path(folder) / "new"
        path.touch(0o600)
        with path.open("wb") as stream:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        if model.exists():
            copy_permissions(model, path)
        yield path
