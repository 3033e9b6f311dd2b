"""Runs lost-server as a user does."""

import subprocess
import sys

COMMAND = [sys.executable, "-m", "lost_server"]


def run(*arguments, **options):
    return subprocess.run(
        [*COMMAND, *map(str, arguments)],
        capture_output=True,
        encoding="utf-8",
        timeout=300,
        **options,
    )
