"""Several workers, each a process, that share one socket and act as one worker."""

import multiprocessing
import signal
import socket
import threading
import time
from contextlib import suppress
from multiprocessing.connection import Connection

from lost_server.model.errors import InputError
from lost_server.server.logs import configure_logging, log
from lost_server.server.metrics import Counts
from lost_server.server.processes.worker import CHECK_SECONDS, DRAIN_SECONDS, Worker
from lost_server.server.reloading.snapshot import FRESH, Snapshot, Status
from lost_server.server.signals import ignore_signals

_RETRY_SECONDS = 2.0
_UNSERVED_SECONDS = 20  # with no worker, after which a supervisor had better start afresh
_REPLY_SECONDS = 300.0  # opening a state's index on a busy machine


class _Process:
    """The supervisor's end of one worker."""

    def __init__(
        self, listening: socket.socket, snapshot: Snapshot, counts: Counts, number: int
    ) -> None:
        context = multiprocessing.get_context("spawn")  # forking a process with threads is unsafe
        self.pipe, far_end = context.Pipe()
        self.process = context.Process(
            target=_obey, args=(far_end, listening, snapshot, counts, number), name="worker"
        )
        self.process.start()
        far_end.close()

    def send(self, order: str, *arguments: object) -> None:
        with suppress(OSError):  # `reply` tells
            self.pipe.send((order, arguments))

    def reply(self) -> str:
        """What went wrong with the last order, or nothing."""
        with suppress(EOFError, OSError):
            if self.pipe.poll(_REPLY_SECONDS):
                return str(self.pipe.recv())
        self.process.kill()
        self.process.join()
        return "A worker died."


class Pool:
    def __init__(
        self, listening: socket.socket, snapshot: Snapshot, counts: Counts, size: int
    ) -> None:
        self._socket, self._counts = listening, counts
        self._snapshot = self._prepared = snapshot
        self._status = FRESH
        self._restarts = 0
        self._unserved_since: float | None = None
        self._lock = threading.RLock()
        self._stopping = threading.Event()
        self._workers = [_Process(listening, snapshot, counts, number) for number in range(size)]
        self._ready_for_commit: list[_Process] = []
        if problem := _first_problem(self._workers):
            self.stop()
            raise InputError(problem)
        log.info("Workers: %s.", ", ".join(str(worker.process.pid) for worker in self._workers))
        threading.Thread(target=self._replace_the_dead, name="pool", daemon=True).start()

    def prepare(self, snapshot: Snapshot) -> None:
        """Raises InputError unless every worker can open the snapshot."""
        with self._lock:
            self._prepared = snapshot
            self._ready_for_commit = self._living()
            if problem := _tell(self._ready_for_commit, "prepare", snapshot):
                _tell(self._living(), "abandon")
                raise InputError(problem)

    def commit(self) -> None:
        with self._lock:
            self._snapshot = self._prepared
            late = [worker for worker in self._living() if worker not in self._ready_for_commit]
            if _tell(late, "prepare", self._snapshot):
                for worker in late:  # rather than leave it on the old data
                    worker.process.kill()
            _tell(self._living(), "commit")

    def report(self, status: Status) -> None:
        with self._lock:
            self._status = status
            _tell(self._living(), "report", status._replace(restarts=self._restarts))

    def check(self) -> None:
        """Raises InputError if there has long been no worker to answer."""
        since = self._unserved_since
        if since is not None and time.monotonic() > since + _UNSERVED_SECONDS:
            raise InputError(f"No worker could be started for {_UNSERVED_SECONDS} seconds.")

    def stop(self) -> None:
        self._stopping.set()
        self._socket.close()
        for worker in self._workers:
            worker.process.terminate()
        deadline = time.monotonic() + DRAIN_SECONDS + 4
        for worker in self._workers:
            worker.process.join(max(0, deadline - time.monotonic()))
            worker.process.kill()

    def _living(self) -> list[_Process]:
        return [worker for worker in self._workers if worker.process.is_alive()]

    def _replace_the_dead(self) -> None:
        while not self._stopping.wait(CHECK_SECONDS):
            with self._lock:
                dead = [
                    n for n, worker in enumerate(self._workers) if not worker.process.is_alive()
                ]
                replaced = all([self._replace(number) for number in dead])  # noqa: C419
                if replaced or self._living():
                    self._unserved_since = None
                else:
                    self._unserved_since = self._unserved_since or time.monotonic()
            if not replaced:
                self._stopping.wait(_RETRY_SECONDS)

    def _replace(self, number: int) -> bool:
        old = self._workers[number]
        if self._stopping.is_set():
            return False
        log.error("Worker %s ended with status %s.", old.process.pid, old.process.exitcode)
        old.pipe.close()
        try:
            self._workers[number] = new = _Process(
                self._socket, self._snapshot, self._counts, number
            )
            problem = new.reply()
        except OSError as error:
            problem = str(error)
        if problem:
            log.error("Its replacement did not start: %s", problem)
            self._workers[number].process.join(_RETRY_SECONDS)
            return False
        log.info("Worker %s has replaced it.", new.process.pid)
        self._restarts += 1
        self.report(self._status)
        return True


def _tell(workers: list[_Process], order: str, *arguments: object) -> str:
    for worker in workers:
        worker.send(order, *arguments)
    return _first_problem(workers)


def _first_problem(workers: list[_Process]) -> str:
    replies = [worker.reply() for worker in workers]
    return next(filter(None, replies), "")


def _obey(
    pipe: Connection, listening: socket.socket, snapshot: Snapshot, counts: Counts, number: int
) -> None:
    """A worker process. It drains on SIGTERM, and when its supervisor is gone."""
    configure_logging(snapshot.settings.log.format)
    ignore_signals("SIGINT", "SIGHUP")  # a terminal sends these to the supervisor too
    terminated: list[int] = []
    signal.signal(signal.SIGTERM, lambda number, frame: terminated.append(number))
    try:
        worker = Worker(listening, snapshot, counts, number)
    except (InputError, OSError) as error:
        pipe.send(str(error))
        return
    with suppress(EOFError, OSError, InputError):
        pipe.send("")
        while not terminated:
            if pipe.poll(CHECK_SECONDS):
                order, arguments = pipe.recv()
                pipe.send(_carry_out(worker, order, arguments))
            worker.check()
    worker.stop()


def _carry_out(worker: Worker, order: str, arguments: tuple[object, ...]) -> str:
    try:
        getattr(worker, order)(*arguments)
    except Exception as error:  # the data in use must go on serving
        return str(error) or type(error).__name__
    return ""
