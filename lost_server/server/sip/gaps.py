"""GapOverlap bodies, of the gaps and overlaps that `check` finds in the data in use."""

import asyncio
import json
import math
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from lost_server.model.times import format_time
from lost_server.server.logs import log
from lost_server.server.sip.states import as_json

_FINDER = [sys.executable, "-P", "-m", "lost_server.steward.check.served"]
_CHECK_SECONDS = 0.2
_RETRY_SECONDS = 300


class Gaps:
    def __init__(self, publish: Callable[[list[str]], None]) -> None:
        self._publish = publish
        self._subject: tuple[Path, float] | None = None
        self._is_new = False
        self._since: dict[str, float] = {}  # when each fault takes effect

    def follow(self, index: Path, gap_area: float) -> None:
        self._is_new |= (index, gap_area) != self._subject
        self._subject = index, gap_area

    async def run(self) -> None:
        """Looks after each delivery, and at each planned change, which may mend a fault.

        A search is never cut short, or frequent deliveries could keep any from finishing.
        """
        due = math.inf
        while True:
            await asyncio.sleep(_CHECK_SECONDS)
            if self._subject is None or not (self._is_new or time.time() >= due):
                continue
            self._is_new = False
            try:
                found = await _find(*self._subject)
            except (OSError, ValueError) as error:
                log.error("Gaps and overlaps could not be sought, and will be again: %s.", error)
                due = time.time() + _RETRY_SECONDS
            else:
                self._publish(self.documents(found["faults"], time.time()))
                log.info("Gaps and overlaps for SIP subscribers: %d.", len(found["faults"]))
                due = found["next_change"] or math.inf

    def documents(self, faults: list[dict[str, Any]], now: float) -> list[str]:
        """A fault that outlasts a delivery keeps its time, and so is not news."""
        since, documents = {}, []
        for fault in faults:
            members = {name: value for name, value in fault.items() if name != "planned"}
            key = as_json(members)
            since[key] = fault["planned"] or min(self._since.get(key, now), now)
            moment = format_time(since[key] // 1).replace("Z", "+00:00")
            documents.append(as_json(members | {"dateTime": moment}))
        self._since = since
        return documents


async def _find(index: Path, gap_area: float) -> Any:
    """In a process of its own, since it needs pandas and GDAL, and gives their memory back."""
    command = [*_FINDER, str(index), str(gap_area)]
    finder = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE)
    try:
        output, _ = await asyncio.to_thread(finder.communicate)
    finally:
        finder.kill()
    if finder.returncode:
        raise OSError(f"the process that seeks them ended with status {finder.returncode}")
    return json.loads(output.strip().rpartition(b"\n")[2])  # a library may have printed
