"""Keeps the cache folder small."""

import os
import time
from contextlib import suppress
from pathlib import Path

from lost_server.index.claims import remove_unclaimed

PIECES = "pieces"  # a folder beside that of the indexes

_KEEP = 4  # indexes, besides those that are open or were used a moment ago
_A_MOMENT = 120
_ABANDONED_AFTER = 6 * 3600  # seconds; a killed build leaves its folder behind


def prune(indexes: Path) -> None:
    ages = {}
    for folder in indexes.iterdir():
        with suppress(FileNotFoundError):
            ages[folder] = time.time() - folder.stat().st_mtime
    drafts = {folder for folder in ages if folder.name.startswith("draft-")}
    old = sorted(ages.keys() - drafts, key=ages.__getitem__)[_KEEP:]
    for folder in (*old, *drafts):
        if ages[folder] > (_ABANDONED_AFTER if folder in drafts else _A_MOMENT):
            remove_unclaimed(folder)
    # Pieces that no index holds may be those of a build that is under way.
    if all(ages[folder] > _ABANDONED_AFTER for folder in drafts):
        _prune_pieces(indexes.with_name(PIECES))


def _prune_pieces(folder: Path) -> None:
    """Each index has hard links to its pieces, or else copies of them."""
    held = {name for _, _, names in os.walk(folder.with_name("indexes")) for name in names}
    for piece in folder.iterdir() if folder.is_dir() else ():
        with suppress(OSError):
            if piece.name not in held and time.time() - piece.stat().st_mtime > 10 * _A_MOMENT:
                piece.unlink()
