"""The lost.toml that says what was opened and confirmed."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import tomlkit

from lost_server.settings.document import Settings
from lost_server.settings.sources import Source
from lost_server.steward.inspect.paths import path_text
from lost_server.workbench.layers import Choice, Layer, differs

_HEAD = """\
# Written by lost-server workbench. Give this file as DATA to any command, such as:
#   lost-server check lost.toml
# You may edit it. The workbench then goes on from your version.

"""


def chosen_sources(
    opened: Sequence[Source], layers: Sequence[Layer], choices: Mapping[str, Choice]
) -> list[Source]:
    """Nothing at all unless some layer is in use."""
    if not any(each.reading(choices.get(each.key)) for each in layers if each.kind != "unused"):
        return []
    return [
        chosen
        for origin, source in enumerate(opened)
        for chosen in _sources(source, [each for each in layers if each.origin == origin], choices)
    ]


def _sources(whole: Source, layers: list[Layer], choices: Mapping[str, Choice]) -> Iterator[Source]:
    """The whole stays if it can, so that the next delivery's new layers are noticed."""
    readings = [(each, each.reading(choices.get(each.key))) for each in layers]
    changed = [(each, now) for each, now in readings if differs(now, each.reading(None))]
    # Of two sources that lead to one layer, the first is read, unless both describe it.
    is_described = whole.kind or whole.fields
    if any(each.kind and (is_described or not now) for each, now in changed):
        yield from (now for _, now in readings if now)
    else:
        yield from (now for _, now in changed if now)
        yield whole


def settings_text(settings: Settings, folder: Path) -> str:
    """Files in the folder are named from there, so that it can be moved whole."""
    table = settings.model_dump(exclude_unset=True, exclude_none=True, exclude={"source"})
    table["source"] = [
        source.model_dump(exclude_defaults=True, exclude={"defaults"}) for source in settings.source
    ]

    def plain(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: plain(each) for key, each in value.items()}
        if isinstance(value, list | tuple):
            return [plain(each) for each in value]
        if isinstance(value, Path):
            return path_text(value, folder) if value.is_relative_to(folder) else value.as_posix()
        return value if isinstance(value, int | float) else str(value)

    return _HEAD + tomlkit.dumps({key: plain(value) for key, value in table.items() if value})
