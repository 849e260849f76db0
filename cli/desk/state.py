"""What all of the desk's pages share."""

from dataclasses import dataclass, field
from pathlib import Path

from regimerisk.cli.desk.shelf import Shelf
from regimerisk.config.loading import load_settings
from regimerisk.config.settings import Settings


@dataclass
class Desk:
    home: Path
    config: Path | None
    """The file that --config named. If None, it is the home's own, which may not exist yet."""
    shelf: Shelf = field(init=False)

    def __post_init__(self) -> None:
        self.shelf = Shelf(self.home)

    def settings(self) -> Settings:
        """The config as it stands now."""
        return load_settings(self.home, self.config)
