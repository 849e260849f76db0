"""A fetch of missing prices in the background, which a page asks after."""

import logging
import sys
import threading
from dataclasses import dataclass, field
from pathlib import Path

from regimerisk.config.errors import RegimeriskError
from regimerisk.config.settings import Settings
from regimerisk.models.books.book import Book


@dataclass
class Progress:
    message: str = "Starting"
    done: int = 0
    total: int = 0
    is_running: bool = True
    problems: list[str] = field(default_factory=list)


def start_fetch(home: Path, settings: Settings, book: Book) -> Progress:
    progress = Progress()
    threading.Thread(target=_fetch, args=(home, settings, book, progress), daemon=True).start()
    return progress


def _fetch(home: Path, settings: Settings, book: Book, progress: Progress) -> None:
    def tell(message: str, done: int, total: int) -> None:
        progress.message, progress.done, progress.total = message, done, total

    try:
        if "prefect" not in sys.modules:
            from regimerisk.cli.hosting.session import quiet_prefect

            quiet_prefect(home)
        from regimerisk.flows.fetch import fetch_missing

        failures = fetch_missing(home, settings, book, tell)
        progress.problems = [f"{symbol}: {why}" for symbol, why in failures.items()]
        progress.message = "Some prices could not be fetched." if failures else "The fetch is done."
    except Exception as error:  # nobody else would hear of it
        if not isinstance(error, RegimeriskError):
            logging.getLogger(__name__).exception("A fetch of prices failed")
        progress.problems = [str(error)]
        progress.message = "The fetch stopped. What had arrived is stored, and you can try again."
    finally:
        progress.is_running = False
