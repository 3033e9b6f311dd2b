"""Keeps an index that some process has open from being pruned."""

import os
import shutil
import sys
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

if sys.platform != "win32":
    import fcntl

CLAIMED = "index.bin"


def claim(folder: Path) -> BinaryIO:
    """The folder is safe until the returned file is closed or the process ends."""
    file = (folder / CLAIMED).open("rb")
    if sys.platform != "win32":
        with suppress(OSError):  # some network file systems have no locks
            fcntl.flock(file, fcntl.LOCK_SH)
    return file


def remove_unclaimed(folder: Path) -> None:
    with suppress(OSError):
        doomed = folder.with_name(f"old-{folder.name}-{os.getpid()}")
        if sys.platform == "win32" or not (folder / CLAIMED).exists():
            folder.rename(doomed)  # Windows refuses while a file in it is open
        else:
            with (folder / CLAIMED).open("rb") as file:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                folder.rename(doomed)
        shutil.rmtree(doomed)
