"""Signals that a child process leaves to its parent."""

import signal


def ignore_signals(*names: str) -> None:
    for name in names:
        if hasattr(signal, name):  # Windows has no SIGHUP
            signal.signal(getattr(signal, name), signal.SIG_IGN)
