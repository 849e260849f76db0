"""From the paths that a user names to the files to read."""

from collections.abc import Iterable
from pathlib import Path

from regimerisk.config.errors import InputError
from regimerisk.data.files.archives import is_data_name

SUFFIXES = (".csv", ".tsv", ".txt", ".parquet", ".pq", ".xlsx", ".xlsm", ".xls", ".gz", ".zip")


def price_files(paths: Iterable[Path | str]) -> list[Path]:
    """The files named, in the order given, with each folder replaced by its price files, sorted."""
    found: dict[Path, Path] = {}
    for given in paths:
        path = Path(given).expanduser()
        if not path.exists():
            raise InputError(f"{path}: no such file or folder.")
        for file in _folder_files(path) if path.is_dir() else [path]:
            found.setdefault(file.resolve(), file)
    if not found:
        raise InputError("No price file was named. Give a CSV, Excel or Parquet file, or a folder.")
    return list(found.values())


def _folder_files(folder: Path) -> list[Path]:
    try:
        files = sorted(path for path in folder.iterdir() if _holds_prices(path))
    except OSError as error:
        raise InputError(f"{folder}: cannot be read ({error.strerror}).") from None
    if not files:
        raise InputError(
            f"{folder}: the folder has no price file ({', '.join(SUFFIXES)}). "
            "Subfolders are not searched; name them too."
        )
    return files


def _holds_prices(path: Path) -> bool:
    return path.is_file() and path.suffix.lower() in SUFFIXES and is_data_name(path.name)
