"""Files that wait to be saved as books, under random tokens in a private folder."""

import re
import secrets
import tempfile
import threading
import time
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath

from regimerisk.config.errors import InputError

MOST_DRAFTS = 20
IDLE_SECONDS = 12 * 3600
LONGEST_NAME = 60


@dataclass
class Draft:
    token: str
    path: Path
    label: str
    """The user's name for the file. It is shown, and is never part of a path."""
    used_at: float = field(default_factory=time.monotonic)

    @property
    def book_name(self) -> str:
        return PureWindowsPath(self.label).stem[:LONGEST_NAME].strip() or "book"

    def reworded(self, message: str) -> str:
        """With the user's name for the file in place of ours."""
        return message.replace(str(self.path), self.label).replace(self.path.name, self.label)


class Drafts:
    """The longest unused make room for new ones, and the folder goes when the process ends."""

    def __init__(self) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="regimerisk-drafts-")
        self._drafts: dict[str, Draft] = {}
        self._lock = threading.Lock()

    def new(self, file_name: str) -> Draft:
        """The caller writes its file, and then keeps or discards it."""
        printable = "".join(filter(str.isprintable, file_name))
        label = re.split(r"[/\\]", printable)[-1].strip()[-200:] or "holdings"
        suffix = re.search(r"\.[a-z0-9]{1,8}$", label.lower())
        token = secrets.token_hex(16)
        path = Path(self._folder.name) / (token + (suffix[0] if suffix else ".txt"))
        path.parent.mkdir(mode=0o700, exist_ok=True)  # the system clears old temporary folders
        return Draft(token, path, label)

    def keep(self, draft: Draft) -> None:
        with self._lock:
            self._drafts[draft.token] = draft
            newest_first = sorted(self._drafts.values(), key=lambda each: -each.used_at)
        for rank, each in enumerate(newest_first):
            if rank >= MOST_DRAFTS or time.monotonic() - each.used_at > IDLE_SECONDS:
                self.discard(each)

    def get(self, token: str) -> Draft:
        if (draft := self._drafts.get(token)) is None:
            raise InputError("The desk no longer has that file. Bring it again.")
        draft.used_at = time.monotonic()
        return draft

    def discard(self, draft: Draft) -> None:
        with self._lock:
            self._drafts.pop(draft.token, None)
        draft.path.unlink(missing_ok=True)

    def close(self) -> None:
        self._folder.cleanup()

    def __contains__(self, token: str) -> bool:
        return token in self._drafts
