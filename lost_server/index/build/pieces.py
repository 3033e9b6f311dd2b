"""The files that indexes share, each named for what it was made from, and so made only once."""

import hashlib
import json
import os
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from lost_server.index.arrays import ArrayReader, ArrayWriter, is_whole, writing

MEMO = "memo.bin"


class Pieces:
    """Small results are not files, but entries in a memo that each index hands on to the next."""

    def __init__(self, folder: Path, code: str = "", indexes: Iterable[Path] = ()) -> None:
        """`code` is the digest of our own code, and `indexes` may hold pieces and memos of use."""
        self._folder = folder
        self._code = code
        self._whole: set[Path] = set()
        self._earlier: dict[str, Any] = {}
        self._memo: dict[str, Any] = {}
        self._used: set[Path] = set()
        self._indexes = list(indexes)
        for index in reversed(self._indexes):  # so that the first one's editions are followed
            if is_whole(index / MEMO):
                with suppress(OSError):
                    self._earlier |= ArrayReader(index / MEMO).json("memo")

    def key(self, *sources: object) -> str:
        return hashlib.sha256(json.dumps([self._code, sources]).encode()).hexdigest()[:24]

    def file(
        self, kind: str, key: str, write: Callable[[ArrayWriter], None], in_steps: bool = False
    ) -> Path:
        path = self._folder / f"{key}.{kind}"
        if not self._has(path):
            with writing(path, in_steps) as out:
                write(out)
            self._whole.add(path)
        return path

    def edition(
        self,
        kind: str,
        series: str,
        key: str,
        write: Callable[[ArrayWriter, ArrayReader | None], None],
    ) -> Path:
        """An aid that may be made with the help of the one last used in its series."""
        entry = self.key("edition", kind, series)

        def follow(out: ArrayWriter) -> None:
            name: str = self._memo.get(entry) or self._earlier.get(entry) or ""
            is_there = name and self._has(self._folder / name)
            write(out, ArrayReader(self._folder / name) if is_there else None)

        path = self.aid(kind, key, follow)
        self._memo[entry] = path.name
        return path

    def adopt(self, file: Path) -> Path:
        """A file of the cache with this content. A link would let one fault damage both."""
        if file.is_relative_to(self._folder.parent):
            return file
        if not is_whole(path := self._folder / file.name):
            ArrayReader(file).save(path)
        return path

    def aid(self, kind: str, key: str, write: Callable[[ArrayWriter], None]) -> Path:
        """A file that no query reads, but that the next build will want."""
        self._used.add(path := self.file(kind, key, write, in_steps=True))
        return path

    def recall(self, key: str, work: Callable[[], Any]) -> Any:
        """The result of the work, as JSON would give it back."""
        if key not in self._memo:
            known = key in self._earlier
            self._memo[key] = self._earlier[key] if known else json.loads(json.dumps(work()))
        return self._memo[key]

    def knows(self, key: str) -> bool:
        return key in self._memo or key in self._earlier

    def hand_on(self, index: Path) -> None:
        with writing(index / MEMO) as out:
            out.json("memo", self._memo)
        for path in self._used:
            share(path, index)

    def _has(self, path: Path) -> bool:
        if path not in self._whole and not is_whole(path):
            held = (index / path.name for index in self._indexes)
            if path.exists() or not (twin := next(filter(is_whole, held), None)):
                return False
            share(twin, self._folder)
        self._whole.add(path)
        return True


def share(piece: Path, index: Path) -> str:
    """Puts a piece in an index's folder, which keeps it from being pruned. Gives its name."""
    target = index / piece.name
    if not target.exists():
        try:
            os.link(piece, target)
        except OSError:  # another disk, or one with no hard links
            ArrayReader(piece).save(target)
    return piece.name
