"""A snapshot, opened. A request uses one from start to end, so no answer is mixed."""

import time
from contextlib import ExitStack

from lost_server.index.store import Index
from lost_server.routing.router import Router
from lost_server.server.events.log import EventLog
from lost_server.server.http.tls import contexts
from lost_server.server.metrics import Metrics
from lost_server.server.recursion import Upstream
from lost_server.server.reloading.snapshot import Snapshot


class OpenSnapshot:
    def __init__(self, snapshot: Snapshot, metrics: Metrics, events: EventLog) -> None:
        """Slow, so not for the event loop. Raises InputError."""
        self.snapshot = snapshot
        self.settings = settings = snapshot.settings
        self.name = settings.server.name
        self.validates = settings.server.role != "ecrf"
        self.tamu = settings.i3.tamu
        self.recorder = events.recorder_for(snapshot)
        self.tls, self.client_tls = contexts(snapshot)
        self.upstream = Upstream(settings, self.client_tls, metrics, self.recorder)
        with ExitStack() as opened:
            # A router belongs to one thread, so the thread for costly work has its own.
            self.index, costly_index = (_open(snapshot, opened) for _ in range(2))
            self.router = Router(self.index, settings)
            self.costly_router = Router(costly_index, settings)
            self.router.warm(time.time())
            self.close_indexes = opened.pop_all().close
        self.loaded = time.time()


def _open(snapshot: Snapshot, opened: ExitStack) -> Index:
    index = Index(snapshot.index_path)
    opened.callback(index.close)
    return index
