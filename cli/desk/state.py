"""What all of the desk's pages share."""

from dataclasses import dataclass
from pathlib import Path

from regimerisk.config.loading import load_settings
from regimerisk.config.settings import Settings


@dataclass(frozen=True)
class Desk:
    home: Path
    config: Path | None
    """The file that --config named. If None, it is the home's own, which may not exist yet."""

    def settings(self) -> Settings:
        """The config as it stands now."""
        return load_settings(self.home, self.config)
