"""Says when files have changed, and have then been still for long enough to be read."""

import time
from pathlib import Path

from lost_server.index.fingerprint import source_stamps, stamp_of
from lost_server.settings.document import Settings

SETTINGS = ""  # in place of a source's id: lost.toml and the certificates

_PATIENCE = 5  # times `settle`, that one source waits for the others to be still
_LEAST_PATIENCE = 10.0  # seconds


class Watch:
    """Sources that change together are best taken together, but none waits long for another."""

    def __init__(self, settings: Settings, files: list[Path]) -> None:
        self._stamps = _stamps(settings, files)
        self._changed: dict[str, float] = {}  # when last, of each that has since it was tried

    def look(self, settings: Settings, files: list[Path]) -> set[str]:
        """Those that have changed since the last look."""
        stamps, now = _stamps(settings, files), time.monotonic()
        changed = {n for n in {*stamps, *self._stamps} if stamps.get(n) != self._stamps.get(n)}
        self._stamps = stamps
        self._changed |= dict.fromkeys(changed, now)
        return changed

    def busy(self, settle: float) -> set[str]:
        now = time.monotonic()
        return {name for name, when in self._changed.items() if now - when < settle}

    def is_due(self, settle: float) -> bool:
        busy = self.busy(settle)
        if SETTINGS in busy or not self._changed.keys() - busy:
            return False
        waited = time.monotonic() - min(self._changed.values())
        return not busy or waited > max(_PATIENCE * settle, _LEAST_PATIENCE)

    def tried(self, busy: set[str]) -> None:
        self._changed = {name: when for name, when in self._changed.items() if name in busy}


def _stamps(settings: Settings, files: list[Path]) -> dict[str, object]:
    return {**source_stamps(settings), SETTINGS: stamp_of(files)}
