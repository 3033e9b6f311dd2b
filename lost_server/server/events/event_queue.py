"""A bounded queue between the event loop and a thread that may wait on a disk or a pipe."""

import threading
from abc import ABC, abstractmethod
from collections import deque

from lost_server.server.logs import Throttle, log

_PAUSE_SECONDS = 0.05  # waking the thread for each event would cost more than the event
_RETRY_SECONDS = 1.0
_BATCH_BYTES = 1 << 20


class EventQueue(ABC):
    def __init__(self, name: str) -> None:
        self.most_bytes = 0.0
        self._name = name
        self._lines: deque[bytes] = deque()
        # The loop alone writes the first and the thread the second, so no lock is needed.
        self._bytes_in = self._bytes_out = 0
        self._full, self._failing = Throttle(), Throttle()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._work, name="events", daemon=True)

    @abstractmethod
    def _deliver(self, lines: list[bytes]) -> None:
        """Called at every turn, with or without lines. OSError keeps them for another try."""

    @abstractmethod
    def _count_dropped(self, number: int) -> None: ...

    @abstractmethod
    def _finish(self) -> None: ...

    def start(self) -> None:
        self._thread.start()

    def offer(self, line: bytes) -> None:
        """Never waits. An empty queue takes a line of any size."""
        if self._bytes_in - self._bytes_out + len(line) > self.most_bytes and self._lines:
            self._count_dropped(1)  # here, as the thread may be stuck for good
            if self._full.ready():
                log.warning("Dropping log events for %s, whose queue is full.", self._name)
        else:
            self._bytes_in += len(line)
            self._lines.append(line)

    def close(self) -> None:
        """Deliver what is left, if that can be done at once."""
        self._closing.set()

    def join(self, seconds: float) -> None:
        self._thread.join(max(seconds, 0))

    def _work(self) -> None:
        while not self._closing.wait(_PAUSE_SECONDS):
            if not self._flush():
                self._closing.wait(_RETRY_SECONDS)
        if not self._flush() and self._lines:
            self._count_dropped(len(self._lines))
            log.error("%s log events never reached %s.", len(self._lines), self._name)
        self._finish()

    def _flush(self) -> bool:
        while True:
            batch, size = [], 0
            while self._lines and size < _BATCH_BYTES:
                batch.append(self._lines.popleft())
                size += len(batch[-1])
            try:
                self._deliver(batch)
            except OSError as error:
                self._lines.extendleft(reversed(batch))
                if self._failing.ready():
                    log.error(
                        "Log events cannot reach %s: %s.", self._name, error.strerror or error
                    )
                return False
            self._bytes_out += size
            if size < _BATCH_BYTES:
                return True
