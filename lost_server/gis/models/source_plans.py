"""The plans of all the layers that the sources lead to, each layer once."""

from collections import Counter
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from lost_server.address.columns.names import meanings
from lost_server.gis.models.plan import UNKNOWN, Plan, geometries_of, plan_layer
from lost_server.gis.models.profile import LayerModel
from lost_server.gis.models.profile_files import (
    known_profiles,
)
from lost_server.gis.models.source_checks import check_source
from lost_server.gis.sources.discovery import find_layers
from lost_server.gis.sources.source_layer import SourceLayer
from lost_server.model.errors import InputError
from lost_server.settings.document import Settings
from lost_server.settings.inputs import own_files
from lost_server.settings.sources import Source

_Files = dict[Path | None, Path | None]  # where each layer's path leads, which is slow to ask


def make_plans(settings: Settings, stack: ExitStack) -> list[Plan]:
    ours = own_files(settings)
    each = (plan_source(source, find_layers(source, stack, ours)) for source in settings.source)
    return combine_plans(settings, [plan for plans in each for plan in plans])


def plan_source(source: Source, layers: list[SourceLayer]) -> list[Plan]:
    known: dict[object, Plan] = {}

    def plan_of(layer: SourceLayer, usual: str = "") -> Plan:
        """A state's counties mostly share one schema, and to recognise it is slow."""
        key = (usual, *layer.schema())
        if key not in known:
            notes, plan = layer.notes.copy(), plan_layer(source, layer, usual)
            if plan.model and layer.notes == notes:
                known[key] = _alike(plan, layer)
            return plan
        return _alike(known[key], layer)

    own = [plan_of(layer) for layer in layers]
    # Boundaries look alike in several models. The address points beside them tell which.
    leaders = (p for kind in ("roads", "addresses") for p in own if p.table.kind == kind)
    usual = {_data_set(p): p.table.profile.name for p in leaders if p.table.profile}
    for at, plan in enumerate(own):
        name = usual.get(_data_set(plan))
        if name and plan.table.profile and plan.table.profile.name != name:
            own[at] = plan_of(plan.layer, name)
    in_use = {p.table.profile.name for p in own if p.table.profile and p.table.kind != "unused"}
    marks: dict[object, list[str]] = {}
    for plan in own:
        if plan.table.kind == "unused" and not (source.profile or _is_of_its_model(plan, in_use)):
            plan.set_aside(UNKNOWN)
        if plan.model and plan.table.profile and not source.profile:
            key = (plan.table.profile.name, plan.table.key, *plan.layer.schema())
            if key not in marks:
                marks[key] = _ignored_marks(plan.layer, plan.model)
            plan.table.notes += marks[key]
    _narrow(source, own)
    check_source(source, [plan for plan in own if plan.model])
    return own


def _is_of_its_model(plan: Plan, in_use: set[str]) -> bool:
    """Any county has a layer Parcels, which Wyoming's rules must not be held against."""
    table = plan.table
    if not (table.profile and plan.model and plan.model.columns):
        return bool(in_use)
    required = {name for name, column in plan.model.columns.items() if column.required}
    return table.profile.name in in_use or required <= table.columns.keys()


def combine_plans(settings: Settings, plans: list[Plan]) -> list[Plan]:
    """Those of all the sources, less the layers that two of them lead to."""
    agencies = settings.routing.agencies
    files: _Files = {path: path and path.resolve() for path in {p.layer.path for p in plans}}
    plans = _each_once(plans, files)
    if agencies:
        table = agencies.resolve()
        plans = [plan for plan in plans if files[plan.layer.path] != table]
    _tell_sources_apart(plans, files)
    return plans


def _alike(plan: Plan, layer: SourceLayer) -> Plan:
    """The same plan, for another layer of the same schema."""
    table = replace(plan.table, source=layer.source, path=layer.path, issues=[])
    table.types, table.notes, table.fields = layer.types, layer.notes, dict(plan.table.fields)
    return Plan(plan.source, layer, table, plan.model, plan.defaults)


def _data_set(plan: Plan) -> object:
    path = plan.layer.path
    if path is None:
        return plan.layer.source
    return path if path.suffix.lower() in (".gdb", ".gpkg") else path.parent


def _ignored_marks(layer: SourceLayer, model: LayerModel) -> list[str]:
    filtered = (mark.column for mark in model.filters.values())
    own = {name.casefold() for name in (*model.columns, *filtered)}
    marks = {
        column: profile.name
        for profile in sorted(known_profiles(), key=lambda profile: profile.name, reverse=True)
        for other in profile.layers.values()
        for mark in other.filters.values()
        if other.kind == model.kind and not mark.if_twin and mark.column.casefold() not in own
        if (column := layer.column(mark.column)) and "Submit" not in meanings(column)
    }
    return [
        f'{c} withholds no record here. With profile = "{p}" it would.' for c, p in marks.items()
    ]


def _narrow(source: Source, plans: list[Plan]) -> None:
    """A `kind` with no `layer` must not turn every layer of a geodatabase into that kind."""
    if not source.kind:
        return
    place = source.path or plans[0].layer.source
    fitting = [plan for plan in plans if plan.model]
    if not fitting:
        found = "; ".join(f"{p.layer.title} has geometry {p.layer.geometry}" for p in plans[:5])
        needed = geometries_of(source.kind)[0]
        raise InputError(f"{place}: {source.kind} need geometry {needed}, but {found}.")
    for plan in plans:
        if not plan.model and plan.table.notes == [UNKNOWN]:
            plan.set_aside(f"Its geometry does not suit {source.kind}.")
    for file in {plan.layer.path for plan in fitting}:
        rivals = [plan for plan in fitting if plan.layer.path == file]
        if len(rivals) > 1 and not any(plan.table.profile for plan in rivals):
            names = ", ".join(plan.layer.name for plan in rivals)
            raise InputError(f"{place} has several layers: {names}. Say which with layer.")
        for plan in rivals if len(rivals) > 1 else []:
            if not plan.table.profile:
                plan.set_aside(f"It was not recognised as {source.kind}.")


def _each_once(plans: list[Plan], files: _Files) -> list[Plan]:
    """A layer that a [[source]] describes is not read again through its folder."""

    def described(plan: Plan) -> bool:
        return bool(plan.model and (plan.source.kind or plan.source.fields))

    def place(plan: Plan) -> object:
        return files[plan.layer.path] or plan.layer.source, plan.layer.name

    seen = {place(plan) for plan in plans if described(plan)}
    chosen = {id(plan) for plan in plans if described(plan)}
    for plan in sorted(plans, key=lambda plan: (not plan.model, not plan.layer.named)):
        if place(plan) not in seen:
            seen.add(place(plan))
            chosen.add(id(plan))
    plans = [plan for plan in plans if id(plan) in chosen]
    if any(plan.model and not plan.layer.published for plan in plans):
        for plan in plans:
            if plan.layer.published and not plan.layer.named:
                plan.set_aside("It is a published copy beside other data. Name the file to use it.")
    return plans


def _tell_sources_apart(plans: list[Plan], files: _Files) -> None:
    """Two counties' folders hold files of the same names."""
    labels = Counter(label for label, _ in {(p.layer.source, files[p.layer.path]) for p in plans})
    for plan in plans:
        if labels[plan.layer.source] > 1 and (file := files[plan.layer.path]):
            parts = file.parts[-len(Path(plan.layer.source).parts) - 1 :]
            plan.layer.source = plan.table.source = "/".join(parts)
