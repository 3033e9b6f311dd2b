"""Opens the local data that a command is to ask."""

from pathlib import Path
from typing import TYPE_CHECKING

from lost_server.cli.options import data_paths
from lost_server.cli.summary import print_load_notes, progress

if TYPE_CHECKING:
    from lost_server.routing.router import Router


def open_router(data: list[Path] | None, sample: bool = False) -> "Router":
    from lost_server.index.cache import open_index
    from lost_server.routing.router import Router
    from lost_server.settings.load import load_settings

    settings = load_settings(data_paths(data, sample))
    with progress() as report:
        index = open_index(settings, report)
    print_load_notes(index)
    return Router(index, settings)
