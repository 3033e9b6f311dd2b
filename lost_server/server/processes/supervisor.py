"""The main process: it holds the port, starts the workers, and heeds signals."""

import errno
import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from lost_server.index.store import allow_open_files
from lost_server.model.errors import InputError
from lost_server.server.logs import configure_logging, log
from lost_server.server.metrics import Counts
from lost_server.server.processes.notifying import NotifyingWorkers, bind_sip
from lost_server.server.processes.pool import Pool
from lost_server.server.processes.worker import CHECK_SECONDS, Worker
from lost_server.server.reloading.reloader import Reloader, Workers
from lost_server.settings.server import ServerSettings

_BACKLOG = 4096


def bind(settings: ServerSettings) -> socket.socket:
    """Takes the port. Clients are refused, not kept waiting, until `serve` listens on it."""
    host, port = settings.host.strip("[]"), settings.port
    try:
        # IPv4 first: clients of "localhost" and of "" mostly mean that.
        found = socket.getaddrinfo(
            host or None, port, type=socket.SOCK_STREAM, flags=socket.AI_PASSIVE
        )
        family, *_, address = min(found, key=lambda entry: entry[0])
        listening = socket.socket(family, socket.SOCK_STREAM)
        if sys.platform != "win32":  # where it would let two servers take one port
            listening.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listening.bind(address)
    except (OSError, UnicodeError) as error:
        raise _cannot_listen(settings, error) from None
    return listening


def _cannot_listen(settings: ServerSettings, error: Exception) -> InputError:
    if getattr(error, "errno", None) == errno.EADDRINUSE:
        return InputError(f"Port {settings.port} is in use. Choose another with --port.")
    reason = getattr(error, "strerror", None) or "not a host name"
    return InputError(
        f"Cannot listen on {settings.host} port {settings.port}: {reason}. Check --host and --port."
    )


def serve(listening: socket.socket, reloader: Reloader, on_ready: Callable[[], None]) -> None:
    """Answers requests until SIGTERM or Ctrl+C. Raises InputError if it cannot, or no longer."""
    snapshot = reloader.snapshot
    settings = snapshot.settings.server
    configure_logging(snapshot.settings.log.format)
    allow_open_files()
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, frame: signals.append(number))
    if hasattr(signal, "SIGHUP"):
        signal.signal(signal.SIGHUP, lambda number, frame: reloader.ask())
    try:
        listening.listen(_BACKLOG)
    except OSError as error:
        raise _cannot_listen(settings, error) from None

    size = _usable_workers(settings.workers)
    sip = bind_sip(snapshot.settings.sip.port, listening)
    counts = Counts(size + 1)  # the last row is the notifier's
    workers: Workers
    if size == 1:
        workers = Worker(listening, snapshot, counts, 0)
    else:
        workers = Pool(listening, snapshot, counts, size)
    workers = NotifyingWorkers(workers, sip, snapshot, counts, size)
    stopping = threading.Event()
    try:
        workers.report(reloader.status)
        threading.Thread(target=reloader.watch, args=(workers, stopping), daemon=True).start()
        on_ready()
        _notify_systemd("READY=1")
        while not signals:
            time.sleep(CHECK_SECONDS)
            workers.check()
            if reloader.failure:
                raise InputError(reloader.failure)
        log.info("Stopping, once the requests in hand are answered.")
    finally:
        stopping.set()
        workers.stop()


def _usable_workers(wanted: int) -> int:
    """Windows ties a socket to one event loop. Its other kind of loop fails at 512 connections."""
    if sys.platform == "win32" and wanted > 1:
        log.warning(
            "Serving with 1 worker, not %d: on Windows, workers cannot share a port. For more, "
            "run a server on each of several ports behind a load balancer.",
            wanted,
        )
        return 1
    return wanted


def _notify_systemd(message: str) -> None:
    address = os.environ.get("NOTIFY_SOCKET")
    if address and sys.platform == "linux":
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
            channel.sendto(message.encode(), f"\0{address[1:]}" if address[0] == "@" else address)
