"""The notifier with a clock that jumps, and a network that only keeps what it is given."""

import heapq
import json
from itertools import count

from lost_server.server.events.recorder import Recorder
from lost_server.server.metrics import Counts, Metrics
from lost_server.server.sip.messages import Peer, read_datagram
from lost_server.server.sip.notifier import Notifier
from lost_server.server.sip.states import Condition
from lost_server.settings.document import Settings
from tests.server.sip.messages import Sip

NAME = "ecrf.example.org"
HERE = Peer("UDP", "127.0.0.1", 5070)
_METRICS = Metrics(Counts(1), 0)


def settings(server=None, **sections):
    return Settings.model_validate({"server": {"name": NAME} | (server or {})} | sections)


class _Timer:
    def __init__(self, action):
        self.action = action

    def cancel(self):
        self.action = None


class Simulation:
    def __init__(self, chosen=None):
        self.now = 0.0
        self.sent, self.events, self.dialled = [], [], []
        self.open = set()
        self.reply = Sip.answer  # to each NOTIFY; None for silence
        self.settings = chosen or settings()
        self._timers, self._order = [], count()
        self.notifier = Notifier(self, self, _METRICS, self.settings)
        self.notifier.events.name = NAME
        self.notifier.events.recorder = Recorder(
            self.settings, lambda line: self.events.append(json.loads(line))
        )

    def ask(self, data, source=HERE):
        """The response, if there is one."""
        before = len(self.sent)
        self._deliver(data, source)
        response = next(iter(self.sent[before:]), None)
        self.run(0)
        return response

    def change(self, chosen=None, **condition):
        self.settings = chosen or self.settings
        self.notifier.update(self.settings, Condition(**condition))
        self.run(0)

    def run(self, seconds):
        end = self.now + seconds
        while self._timers and self._timers[0][0] <= end:
            when, _, timer = heapq.heappop(self._timers)
            if timer.action:
                self.now = max(self.now, when)
                timer.action()
        self.now = end

    @property
    def notifies(self):
        return [message for message in self.sent if message.status is None]

    @property
    def times(self):
        return [round(message.time, 3) for message in self.notifies]

    def _deliver(self, data, source):
        if message := read_datagram(data):
            self.notifier.receive(message, source)

    # As the notifier's clock and network:

    def time(self):
        return self.now

    def call_at(self, when, action):
        heapq.heappush(self._timers, (when, next(self._order), timer := _Timer(action)))
        return timer

    def send(self, peer, data):
        self.sent.append(message := Sip(data))
        message.peer, message.time = peer, self.now
        if message.status is None and self.reply:
            answer = self.reply(message)
            self.call_at(self.now, lambda: self._deliver(answer, peer))

    def dial(self, peer, name, data, failed):
        self.dialled.append((peer, Sip(data), failed))

    def is_open(self, peer):
        return peer in self.open

    def own_address(self, peer):
        return "127.0.0.1:5060"
