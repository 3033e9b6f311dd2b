"""Files that are dropped on the page. A browser gives their content, and never their place."""

import re
import shutil
from pathlib import Path

from aiohttp import StreamReader

from lost_server.model.errors import InputError

MOST_BYTES = 4 * 10**9
MOST_FILES = 5000
_SPARE_BYTES = 100 * 10**6
_DEEPEST = 12
# What Windows would refuse or take for something else, and so is refused everywhere.
_UNFIT = re.compile(r'(?is).*[\x00-\x1f<>:"\\|?*].*|.*[. ]|(con|prn|aux|nul|com\d|lpt\d) *(\..*)?|')
_BY_PATH = "Type the path in place of dropping it: the data is then read where it lies."


class TooLarge(InputError):
    pass


class Uploads:
    """Holds one drop at a time."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._drop = ""
        self._bytes = self._files = 0

    async def receive(self, drop: str, name: str, size: int | None, content: StreamReader) -> None:
        parts = name.split("/")
        if len(parts) > _DEEPEST or any(_UNFIT.fullmatch(p) or len(p) > 200 for p in parts):
            raise InputError(f"{name!r} cannot be a file's name. Rename it.")
        if size is None:
            raise InputError("An upload must state its Content-Length.")
        if drop != self._drop:
            self.clear()
            self._drop = drop
        self._bytes, self._files = self._bytes + size, self._files + 1
        if self._bytes > MOST_BYTES or self._files > MOST_FILES:
            raise TooLarge(
                f"One drop may hold {MOST_BYTES // 10**9} GB in {MOST_FILES:,} files. {_BY_PATH}"
            )
        if size + _SPARE_BYTES > shutil.disk_usage(self._folder.parent).free:
            raise TooLarge(f"There is no room on the disk for a copy of {name}. {_BY_PATH}")
        path = self._folder.joinpath("files", *parts)
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with path.open("wb") as file:
                async for chunk in content.iter_any():
                    file.write(chunk)
        except BaseException:
            self._drop = ""  # part of a file must never pass for the whole
            raise

    def take(self, drop: str) -> Path:
        """The one file or folder that was dropped, or a folder of the several."""
        files = self._folder / "files"
        if not drop or drop != self._drop or not files.is_dir():
            raise InputError("The files did not arrive whole. Drop them again.")
        self._drop = ""
        first, *others = sorted(files.iterdir())
        if not others:
            return first
        alike = all(each.stem == first.stem for each in others)
        return files.rename(files.with_name(f"{first.stem} {'files' if alike else 'and others'}"))

    def clear(self) -> None:
        self._drop, self._bytes, self._files = "", 0, 0
        shutil.rmtree(self._folder, ignore_errors=True)
