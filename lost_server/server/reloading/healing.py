"""Notices that the files of the index in use are lost or damaged, and puts back what it can."""

from pathlib import Path

from lost_server.index.arrays import ArrayReader, is_whole
from lost_server.index.deliveries import Built, Delivered
from lost_server.index.store import Index


class InUse:
    """It has every file open, and so still has the content of one that is deleted."""

    def __init__(self, built: Built) -> None:
        self.built = built
        self.index = Index(built.path)  # while it is open it is not pruned
        self._deliveries = {each.path: ArrayReader(each.path) for each in built.delivered}

    def is_intact(self) -> bool:
        return all(file.is_untouched() for file in (*self.index.files, *self._deliveries.values()))

    def answers_rightly(self) -> bool:
        """False once a file that workers have mapped was written to."""
        return all(file.is_untouched() or file.is_sound() for file in self.index.files)

    def restore(self, kept: Path | None) -> list[Delivered]:
        """Writes each lost file again. Gives the deliveries that can still be had."""
        sound = set()
        for file in (*self._deliveries.values(), *self.index.files):
            if file.is_untouched():
                sound.add(file.path)
            elif file.is_sound():
                file.path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
                file.save(file.path)
                sound.add(file.path)
        found = []
        for each in self.built.delivered:
            if each.path in sound:
                found.append(each)
            elif kept and is_whole(kept / each.path.name):
                found.append(each._replace(path=kept / each.path.name))
        return found
