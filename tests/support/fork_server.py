"""A process that imports the product once, and forks for each command, server or index build.

Importing pandas and GDAL takes longer than most commands do. forked.py is its client. It imports
nothing until it is first asked, and ends when its standard input closes.
"""

import atexit
import gc
import io
import marshal
import os
import pkgutil
import resource
import runpy
import select
import signal
import socket
import sys
import tempfile
import threading
import time
import traceback
from contextlib import suppress
from importlib import import_module

# Python and the libraries read these as they start, so other values need a fresh process.
_READ_AT_START = ("PYTHON", "LANG", "LC_", "LD_", "PROJ_", "SSL_")
_BUILDER = "lost_server.index.build"
# Not the server's own modules: what they make as they are imported may be meant for one server.
_LIBRARIES = (
    *("aiohttp.web", "uvloop", "prometheus_client.core", "dns.asyncresolver", "lxml.etree"),
    *("cryptography.x509", "multiprocessing.sharedctypes", "psycopg", "tomlkit", "xlsxwriter"),
)
_PACKAGES = ("cli", "gis", "index", "routing", "steward", "replay", "client", "wire")


def _serve(listener, builder):
    """Returns only in a new process, with its order."""
    started_with = _read_at_start(os.environ)
    if sys.stdin in select.select([sys.stdin, listener], [], [])[0]:
        os._exit(0)
    _import_product(builder)
    ended, alarm = socket.socketpair()
    alarm.setblocking(False)
    signal.set_wakeup_fd(alarm.fileno())
    signal.signal(signal.SIGCHLD, lambda *_: None)
    running = {}  # process ids, by the client that waits for each
    while True:
        ready = select.select([sys.stdin, listener, ended, *running], [], [])[0]
        for client in list(running):
            if client in ready or sys.stdin in ready:  # nobody waits for it any more
                os.kill(running[client], signal.SIGKILL)
                os.waitpid(running.pop(client), 0)
                client.close()
        if sys.stdin in ready:
            os._exit(0)
        if ended in ready:
            ended.recv(4096)
            for client, pid in list(running.items()):
                if (found := os.waitpid(pid, os.WNOHANG))[0]:
                    del running[client]
                    _answer(client, os.waitstatus_to_exitcode(found[1]))
        if listener in ready:
            client = listener.accept()[0]
            message, files, _, _ = socket.recv_fds(client, 1 << 20, 4)
            order = marshal.loads(message) if message else None
            if not order or _read_at_start(order["environment"]) != started_with:
                _answer(client, "fresh")
            elif pid := os.fork():
                running[client] = pid
                with suppress(OSError):
                    client.send(str(pid).encode())
            else:
                signal.set_wakeup_fd(-1)
                signal.signal(signal.SIGCHLD, signal.SIG_DFL)
                for each in (listener, ended, alarm, client, *running):
                    each.close()
                return order, files
            for file in files:
                os.close(file)


def _read_at_start(environment):
    return {name: text for name, text in environment.items() if name.startswith(_READ_AT_START)}


def _answer(client, status):
    with client, suppress(OSError):
        client.send(str(status).encode())


def _import_product(builder):
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # a fork must find no other thread
    gc.disable()
    for name in _LIBRARIES:
        with suppress(ImportError):
            import_module(name)
    for name in _PACKAGES:
        package = import_module(f"lost_server.{name}")
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            if not module.name.endswith("__main__"):
                with suppress(Exception):  # the command that needs it will say what is wrong
                    import_module(module.name)
    with suppress(Exception):
        import_module("lost_server.gis.models.profile_files").known_profiles()
    import_module("lost_server.index.cache")._BUILDER = builder
    worker = [*builder[:-1], "lost_server.workbench.worker"]
    import_module("lost_server.workbench.jobs")._WORKER = worker
    gc.freeze()
    gc.enable()


def _become(order, files):
    for number, file in enumerate(files[:3]):
        os.dup2(file, number)
    os.fchdir(files[3])
    for file in files:
        os.close(file)
    for number, name in enumerate(("stdin", "stdout", "stderr")):
        stream = _reopened(getattr(sys, name), number)
        setattr(sys, name, stream)
        setattr(sys, f"__{name}__", stream)
    os.environ.clear()
    os.environ.update(order["environment"])
    time.tzset()
    tempfile.tempdir = None
    os.umask(order["umask"])
    for limit, values in order["limits"].items():
        resource.setrlimit(limit, values)


def _reopened(old, number):
    """As Python opens a standard stream, for the file that now has its number."""
    buffering = 0 if number and old.write_through else -1
    file = open(number, "wb" if number else "rb", buffering, closefd=False)  # noqa: SIM115
    by_line = number == 2 or file.isatty()
    return io.TextIOWrapper(file, old.encoding, old.errors, "\n", by_line, old.write_through)


def _run(module, *arguments):
    """Ends as Python does, but for taking the imported modules apart."""
    sys.argv[1:] = arguments
    status = 0
    try:
        runpy.run_module(module, run_name="__main__", alter_sys=True)
    except SystemExit as end:
        status = end.code or 0
    except BaseException:
        traceback.print_exc()
        status = 1
    if not isinstance(status, int):
        print(status, file=sys.stderr)
        status = 1
    threading._shutdown()
    atexit._run_exitfuncs()
    gc.collect()
    try:
        sys.stdout.flush()
        sys.stderr.flush()
    except OSError:
        status = 120
    os._exit(status)


if __name__ == "__main__":
    order, files = _serve(socket.socket(fileno=int(sys.argv[1])), [*sys.argv[2:], _BUILDER])
    _become(order, files)
    _run(*order["arguments"])
