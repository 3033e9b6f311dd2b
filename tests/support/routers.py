"""Routers over data, built in this process so that a test does not pay for starting another."""

import tempfile
from pathlib import Path

from lost_server.gis.load import load
from lost_server.index.build.writing import write_index
from lost_server.index.cache import cache_folder
from lost_server.index.store import Index
from lost_server.routing.router import Router
from lost_server.settings.load import load_settings


def open_router(*paths):
    settings = load_settings([Path(path) for path in paths])
    cache_folder().mkdir(parents=True, exist_ok=True)
    folder = Path(tempfile.mkdtemp(prefix="test-", dir=cache_folder()))
    write_index(load(settings, lambda step: None), folder, "test")
    return Router(Index(folder), settings)
