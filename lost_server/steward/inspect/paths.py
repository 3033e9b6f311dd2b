"""How a path is written in a lost.toml."""

import os
from pathlib import Path


def path_text(path: Path, folder: Path) -> str:
    """Relative to the file's folder where it can be, with the slashes that every system reads."""
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return path.absolute().as_posix()
