"""Starts `lost-server workbench` as a steward does."""

import subprocess
from contextlib import contextmanager

from tests.support.command import COMMAND


@contextmanager
def workbench(*arguments, **options):
    """Yields the URL that it prints."""
    command = [*COMMAND, "workbench", "--no-browser", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **options) as process:
        try:
            yield process.stdout.readline().strip()
        finally:
            process.terminate()
