"""Stands in for `python -m MODULE ARGUMENTS`, and has the fork server run it.

    python -I -S forked.py SOCKET MODULE ARGUMENTS

The module gets this process's streams, folder, environment and limits. This process ends as it
does, and killing this one kills it.
"""

import marshal
import os
import resource
import socket
import sys

_LINK = os.environ.pop("FORKED_PID_LINK", None)
_LIMITS = [getattr(resource, name) for name in dir(resource) if name.startswith("RLIMIT_")]


def main(address, *arguments):
    order = {
        "arguments": arguments,
        "environment": dict(os.environ),
        "umask": os.umask(0),
        "limits": {limit: resource.getrlimit(limit) for limit in _LIMITS},
    }
    os.umask(order["umask"])
    with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as server:
        server.connect(address)
        socket.send_fds(server, [marshal.dumps(order)], [0, 1, 2, os.open(".", os.O_PATH)])
        if (pid := server.recv(100)) == b"fresh":
            _note(os.getpid())
            os.execv(sys.executable, [sys.executable, "-m", *arguments])
        if pid:
            _note(int(pid))
        status = server.recv(100)
    if not status:
        sys.exit("The tests' fork server has ended.")
    if int(status) < 0:
        import signal

        if -int(status) != signal.SIGKILL:
            signal.signal(-int(status), signal.SIG_DFL)
        signal.raise_signal(-int(status))
    os._exit(int(status))


def _note(pid):
    """For command.start. A link is whole at once, and heeds no limit on the size of files."""
    if _LINK:
        os.symlink(str(pid), _LINK)  # noqa: PTH211


if __name__ == "__main__":
    main(*sys.argv[1:])
