"""Reads an older delivery the way that the opened one is read, unless it has a lost.toml."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

from lost_server.gis.models.source_plans import make_plans
from lost_server.model.errors import InputError
from lost_server.settings.document import Settings
from lost_server.settings.load import load_settings, settings_files
from lost_server.workbench.layers import Choice, earlier_choice, moved
from lost_server.workbench.settings_file import chosen_sources
from lost_server.workbench.worker.listing import described


def older_settings(
    path: Path, present: Settings, choices: list[dict[str, Any]]
) -> tuple[Settings, list[str]]:
    """With sentences on how its layers were read."""
    opened = load_settings([path])
    if settings_files([path]):
        return opened, [f"{path.name} was read as its own lost.toml says."]
    made = [Choice.model_validate(each) for each in choices]
    with ExitStack() as stack:
        plans = make_plans(opened, stack)
        layers = [described(plan, opened, path.parent) for plan in plans]
    if any(plan.layer.published and plan.model for plan in plans):
        return present.model_copy(update={"source": opened.source, "routing": _bare(present)}), []
    own: dict[str, Choice] = {}
    notes = []
    for layer in layers:
        earlier = earlier_choice(layer, made) if layer.is_adjustable else None
        if earlier:
            own[layer.key] = layer.choice(earlier.source and moved(earlier.source, layer.source))
        if not layer.reading(own.get(layer.key)):
            notes.append(f"Not used, of the older data: {layer.title}.")
        elif earlier and earlier.name != layer.name:
            notes.append(f"{layer.title} has the columns of {earlier.name}, and was read like it.")
    sources = chosen_sources(opened.source, layers, own)
    if not sources:
        raise InputError(
            f"No layer of {path.name} is in a known data model, or like one that you confirmed. "
            "Give an earlier delivery of the same data, or a published file."
        )
    sources = [source.model_copy(update={"defaults": present.fields}) for source in sources]
    return present.model_copy(update={"source": sources}), notes


def _bare(settings: Settings) -> Any:
    """A published file has the URIs of its day, which today's agency table must not replace."""
    return settings.routing.model_copy(update={"agencies": None})
