"""Replies that the user saves from a browser when a service cannot be reached from here."""

import hashlib
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

BY_HAND_FOLDER = "by_hand"


class ByHand(NamedTuple):
    """An address to open in a browser, and where to save what it gives."""

    address: str
    save_as: Path


@dataclass(frozen=True)
class SavedReplies:
    """The replies for one input. Each address has one file name, which it keeps from day to day."""

    folder: Path
    key: str
    used: set[Path] = field(default_factory=set)

    def place_for(self, url: str) -> ByHand:
        lasting = re.sub(r"&end=\d+", "", url)
        name = f"{self.key}-{hashlib.sha256(lasting.encode()).hexdigest()[:8]}.json"
        return ByHand(url, self.folder / name)

    def put_away(self) -> None:
        """Once an input is whole, its replies must not stand in for newer ones."""
        for path in self.used:
            (self.folder / "used").mkdir(exist_ok=True)
            path.replace(self.folder / "used" / path.name)
