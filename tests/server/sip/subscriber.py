"""A subscriber on a real socket, which answers each NOTIFY that it reads."""

import re
import socket
from contextlib import suppress

from tests.server.sip.messages import Sip, subscribe, within
from tests.support.servers import PATIENCE, wait_for

HOST = "127.0.0.1"


def sip_port(server):
    return int(re.search(r"SIP subscriptions on port (\d+)", server.log())[1])


def wait_for_gaps(server, times=1):
    wait_for(lambda: server.log().count("Gaps and overlaps for") >= times, "the search for gaps")


class Subscriber:
    def __init__(self, port=None, by="UDP", context=None, accepted=None):
        self.by, self._buffer, self._seen, self._early = by, b"", set(), []
        kind = socket.SOCK_DGRAM if by == "UDP" else socket.SOCK_STREAM
        self.socket = accepted or socket.socket(type=kind)
        self.socket.settimeout(PATIENCE)
        if not accepted:
            self.socket.connect((HOST, port))
        if context:
            self.socket = context.wrap_socket(self.socket, server_hostname=HOST)
        self.at = f"{HOST}:{self.socket.getsockname()[1]}"

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.socket.close()

    def subscribe(self, event, **headers):
        self.socket.sendall(subscribe(event, self.at, self.by, **headers))
        while not (message := self.read()).status:
            self._early.append(message)  # a proxy may let a NOTIFY overtake the 200
        return message

    def unsubscribe(self, accepted, event, **headers):
        assert self.subscribe(event, Expires=0, **within(accepted) | headers).status == 200
        last = self.notified(lambda notify: "active" not in notify["Subscription-State"])
        assert last["Subscription-State"] == "terminated;reason=timeout"

    def notified(self, wanted=lambda notify: True):
        while not wanted(notify := self._early.pop(0) if self._early else self.read()):
            pass
        assert notify.start.startswith("NOTIFY ")
        return notify

    def read(self):
        """The next message, less those that are sent again."""
        while True:
            message = Sip(self._next())
            if not message.status:
                with suppress(OSError):
                    self.socket.sendall(message.answer())
            identity = message.status, message["Call-ID"], message["CSeq"]
            if identity not in self._seen:
                self._seen.add(identity)
                return message

    def _next(self):
        while True:
            found = re.search(rb"(?s)Content-Length: *(\d+)\r\n(.*?\r\n)??\r\n", self._buffer)
            if found and len(self._buffer) >= (end := found.end() + int(found[1])):
                data, self._buffer = self._buffer[:end], self._buffer[end:]
                return data
            if not (more := self.socket.recv(65_536)):
                raise ConnectionError("The server closed the connection.")
            self._buffer += more
