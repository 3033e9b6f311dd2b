"""A server's reloader with no workers, as a process that is given a folder and a file's name.

Each line of input names a file to deliver under that name. Each line of output has the seconds from
when it had settled until it was served and kept. An empty line first says that it is ready.
"""

import shutil
import sys
import threading
import time
from pathlib import Path
from queue import SimpleQueue

from lost_server.server.reloading.reloader import Reloader
from lost_server.server.reloading.snapshot import Snapshot, Status
from lost_server.settings.document import Settings
from lost_server.settings.load import load_settings


class _Server:
    def __init__(self, data: Path) -> None:
        self._data, self._began = data, 0.0
        self.reloads: SimpleQueue[tuple[float, Status]] = SimpleQueue()

    def settings(self) -> Settings:
        self._began = time.perf_counter()  # a reload begins by reading them
        return load_settings([self._data])

    def report(self, status: Status) -> None:
        self.reloads.put((time.perf_counter() - self._began, status))

    def prepare(self, snapshot: Snapshot) -> None: ...
    def commit(self) -> None: ...
    def check(self) -> None: ...
    def stop(self) -> None: ...


def main(folder: str, name: str) -> None:
    data = Path(folder)
    server = _Server(data)
    reloader = Reloader(server.settings, list)
    reloader.accept_first()
    assert not reloader.status.problem, reloader.status.problem
    stopping = threading.Event()
    watcher = threading.Thread(target=reloader.watch, args=(server, stopping))
    watcher.start()
    try:
        print(flush=True)
        for count, line in enumerate(sys.stdin, 1):
            shutil.copy(line.removesuffix("\n"), data / ".draft")
            (data / ".draft").replace(data / name)
            seconds, status = server.reloads.get(timeout=600)
            assert status.reloads == {"loaded": count, "failed": 0, "held": 0}, status.problem
            print(seconds, flush=True)
    finally:
        stopping.set()
        watcher.join()


if __name__ == "__main__":
    main(*sys.argv[1:])
