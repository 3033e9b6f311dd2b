"""Starts `lost-server workbench` as a steward does."""

import subprocess
from contextlib import contextmanager

from tests.support.command import start


@contextmanager
def workbench(*arguments, **options):
    """Yields the URL that it prints."""
    process = start(
        ["workbench", "--no-browser", *map(str, arguments)], stdout=subprocess.PIPE, **options
    )
    try:
        yield process.stdout.readline().decode().strip()
    finally:
        process.terminate()
        process.communicate()
