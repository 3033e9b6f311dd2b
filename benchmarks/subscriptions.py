"""A flood of SIP subscriptions, by UDP on loopback.

It holds 900 subscriptions that each want a NOTIFY a second, and fetches the state 1,000 times a
second besides. The worker and the notifier share one core, which is the worst case. So does the
flood, at idle priority, to leave the other core to the timing of calls.
"""

import multiprocessing
import os
import re
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from benchmarks.load import SERVER_CORE, on_core
from tests.server.sip.messages import SERVICE, subscribe
from tests.server.sip.subscriber import HOST, sip_port
from tests.support.servers import Server, wait_for

FETCHES = 1000  # a second
HELD = 900
ACCEPTED = 'lost_sip_subscribes_total{result="accepted"}'
REFUSED = 'lost_sip_subscribes_total{result="refused"}'
COPIED = re.compile(rb"(?m)^(?:Via|From|To|Call-ID|CSeq):.*\n")


def flood(port: int, ending: Any, notified: Any) -> None:
    """Once it is `ending` it only answers, with the 481 that ends each subscription."""
    os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))
    with socket.socket(type=socket.SOCK_DGRAM) as udp:
        udp.connect((HOST, port))
        udp.settimeout(0.001)
        at = f"{HOST}:{udp.getsockname()[1]}"
        due, sent = time.monotonic(), 0
        while True:
            if not ending.value and time.monotonic() > due:
                event, expires = (f"{SERVICE};min-rate=1", 600) if sent < HELD else (SERVICE, 0)
                udp.send(subscribe(event, at, Expires=expires, Call_ID=f"{at}-{sent}"))
                due, sent = max(due + 1 / FETCHES, time.monotonic() - 0.02), sent + 1
            with suppress(TimeoutError):
                if (message := udp.recv(65_536)).startswith(b"NOTIFY"):
                    notified.value += 1
                    status = b"481 Gone" if ending.value else b"200 OK"
                    udp.send(b"SIP/2.0 %b\r\n%b\r\n" % (status, b"".join(COPIED.findall(message))))


@contextmanager
def flooded(server: Server) -> Iterator[dict[str, int]]:
    """The counts are filled in afterwards."""
    context = multiprocessing.get_context("spawn")
    ending, notified = context.RawValue("b", False), context.RawValue("q", 0)
    process = context.Process(target=flood, args=(sip_port(server), ending, notified))
    with on_core(SERVER_CORE):
        process.start()
    try:
        goal = server.metric(ACCEPTED) + HELD
        wait_for(lambda: server.metric(ACCEPTED) >= goal, "the subscriptions")
        counts: dict[str, int] = {}
        yield counts
        accepted, refused = (int(server.metric(each)) for each in (ACCEPTED, REFUSED))
        counts.update(served=accepted, refused=refused, notifications=notified.value)
        ending.value = True
        wait_for(lambda: not server.metric("lost_sip_subscriptions"), "the subscriptions to end")
    finally:
        process.kill()
