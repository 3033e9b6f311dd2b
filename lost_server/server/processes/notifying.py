"""The supervisor's end of SIP: it holds the port, and keeps the notifier informed."""

import errno
import multiprocessing
import socket
import sys
import threading
import time
from contextlib import ExitStack, suppress
from multiprocessing.connection import Connection

from lost_server.model.errors import InputError
from lost_server.server.logs import log
from lost_server.server.metrics import Counts
from lost_server.server.reloading.reloader import Workers
from lost_server.server.reloading.snapshot import Snapshot, Status
from lost_server.server.sip.states import Update
from lost_server.settings.document import Settings

Sockets = tuple[socket.socket, socket.socket]  # TCP and UDP

_BACKLOG = 1024
_TRIES_FOR_A_FREE_PORT = 20
_CHECK_SECONDS = 0.5
_RETRY_SECONDS = 2.0
_LAST_SECONDS = 8.0  # for the last notifications and log events


def bind_sip(port: int | None, beside: socket.socket) -> Sockets | None:
    """Takes the port on the address of the LoST socket. Raises InputError."""
    if port is None:
        return None
    tries = 1 if port else _TRIES_FOR_A_FREE_PORT  # one that is free for TCP may not be for UDP
    while True:
        try:
            return _bind(port, beside)
        except OSError as error:
            if not (tries := tries - 1):
                cause = "it is in use" if error.errno == errno.EADDRINUSE else error.strerror
                raise InputError(
                    f"Cannot listen for SIP on port {port}: {cause}. Choose another as port "
                    "under [sip] in lost.toml."
                ) from None


def _bind(port: int, beside: socket.socket) -> Sockets:
    host, _, *scope = beside.getsockname()
    with ExitStack() as opened:
        tcp = opened.enter_context(socket.socket(beside.family, socket.SOCK_STREAM))
        udp = opened.enter_context(socket.socket(beside.family, socket.SOCK_DGRAM))
        if sys.platform != "win32":  # where it would let two servers take one port
            tcp.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        tcp.bind((host, port, *scope))
        udp.bind(tcp.getsockname())
        tcp.listen(_BACKLOG)
        opened.pop_all()
    return tcp, udp


class NotifyingWorkers:
    """The workers, and with `sockets` one notifier that speaks for them all."""

    def __init__(
        self,
        workers: Workers,
        sockets: Sockets | None,
        snapshot: Snapshot,
        counts: Counts,
        row: int,
    ) -> None:
        self._workers = workers
        self._prepared = snapshot
        self._port = snapshot.settings.sip.port
        self._notifier = _Notifier(sockets, snapshot, counts, row) if sockets else None
        self._restart_needed = False
        if sockets:
            transports = "UDP, TCP and TLS" if snapshot.settings.server.tls else "UDP and TCP"
            port = sockets[0].getsockname()[1]
            log.info("Taking SIP subscriptions on port %d, by %s.", port, transports)
        _warn_of_unused_states(snapshot.settings)

    def prepare(self, snapshot: Snapshot) -> None:
        self._workers.prepare(snapshot)
        self._prepared = snapshot

    def commit(self) -> None:
        self._workers.commit()
        if self._notifier:
            self._notifier.tell(snapshot=self._prepared)
        was_needed = self._restart_needed
        self._restart_needed = self._prepared.settings.sip.port != self._port
        if self._restart_needed and not was_needed:
            log.warning("Restart the server to apply sip.port.")
        if not self._notifier:
            _warn_of_unused_states(self._prepared.settings)

    def report(self, status: Status) -> None:
        if self._notifier:
            self._notifier.tell(problem=status.problem, is_damaged=status.is_damaged)
        if self._restart_needed:
            status = status._replace(restart_needed=(*status.restart_needed, "sip.port"))
        self._workers.report(status)

    def check(self) -> None:
        self._workers.check()

    def stop(self) -> None:
        if self._notifier:
            self._notifier.tell(stopping=True)
        try:
            self._workers.stop()
        finally:
            if self._notifier:
                self._notifier.stop()


def _warn_of_unused_states(settings: Settings) -> None:
    if settings.sip.port is None:
        for name in ("element_state", "service_state", "security_posture"):
            if getattr(settings.i3, name):
                log.warning("Nobody is told i3.%s, since [sip] has no port.", name)


class _Notifier:
    """Keeps the process running and up to date, from a thread, so that no reload waits for it."""

    def __init__(self, sockets: Sockets, snapshot: Snapshot, counts: Counts, row: int) -> None:
        self._arguments = sockets, counts, row
        self._update = Update(snapshot)
        self._changed = threading.Condition()
        self._ending = False
        self._process: multiprocessing.process.BaseProcess | None = None
        self._thread = threading.Thread(target=self._keep, name="notifier", daemon=True)
        self._thread.start()

    def tell(self, **changes: object) -> None:
        with self._changed:
            self._update = self._update._replace(**changes)  # type: ignore[arg-type]
            self._changed.notify()

    def stop(self) -> None:
        with self._changed:
            self._ending = True
            self._changed.notify()
        self._thread.join(_LAST_SECONDS)
        if self._process:
            self._process.kill()

    def _keep(self) -> None:
        while not self._ending:
            try:
                status = self._run_one()
            except OSError as error:
                log.error("The SIP notifier could not be started: %s.", error.strerror)
            else:
                if self._ending:
                    return
                log.error(
                    "The SIP notifier ended with status %s, and is being replaced. Its "
                    "subscriptions are lost until their subscribers refresh them.",
                    status,
                )
            time.sleep(_RETRY_SECONDS)

    def _run_one(self) -> int | None:
        context = multiprocessing.get_context("spawn")
        far_end, pipe = context.Pipe(duplex=False)
        process = context.Process(target=_notify, args=(far_end, *self._arguments), name="notifier")
        with pipe:  # closing it is the order to end
            with far_end:
                process.start()
            self._process = process
            told, ending = None, False
            while process.is_alive() and not ending:
                with self._changed:
                    if self._update is told and not self._ending:
                        self._changed.wait(_CHECK_SECONDS)
                    update, ending = self._update, self._ending
                if update is not told:
                    with suppress(OSError):  # it has died
                        pipe.send(told := update)
        process.join()
        return process.exitcode


def _notify(pipe: Connection, sockets: Sockets, counts: Counts, row: int) -> None:
    from lost_server.server.sip.process import run  # a server without SIP need not load it

    run(pipe, *sockets, counts, row)
