"""Decides how each layer of each source is to be read: its kind, its model and its fields."""

import difflib
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import cast

from lost_server.address.columns.names import meanings
from lost_server.gis.delivery import DeliveredTable
from lost_server.gis.layers import FIELDS, RECORD_FIELDS, SIDES, ZONE_FIELDS
from lost_server.gis.models.own_fields import own_keys, with_own_keys
from lost_server.gis.models.profile import Geometry, LayerKind, LayerModel, Templates
from lost_server.gis.models.profile_files import (
    known_profiles,
    published_profile,
    read_profile,
    supplemental_columns,
)
from lost_server.gis.models.recognition import misfits, recognise
from lost_server.gis.sources.discovery import find_layers
from lost_server.gis.sources.source_layer import SourceLayer
from lost_server.gis.sources.table_files import LATITUDE_NAMES, LONGITUDE_NAMES
from lost_server.gis.templates import bound, has_stray_brace, template_columns
from lost_server.model.errors import InputError
from lost_server.model.services import is_sos
from lost_server.settings.document import Settings
from lost_server.settings.inputs import own_files
from lost_server.settings.sources import Source

KIND_FIELDS = {**FIELDS, "zones": ZONE_FIELDS, "unused": RECORD_FIELDS}
# Fields that are read only to make others.
_INPUTS = {
    "addresses": ("FullStreetName", "FullAddress", "LastLine"),
    "roads": ("FullStreetName", "FullAlias"),
    "aliases": ("FullStreetName",),
    "zones": ("ServiceNum",),
    "landmarks": ("LMNamePart", "LMNP_Order", "CLNA_NGUID"),
}
# The rest of NENA-STA-006.3, which routing does not use, and only `load_delivery` reads.
CARRIED = {
    "boundaries": ("AVcard_URI",),
    "addresses": (
        *("AddCode", "LCountyID", "FloorIndex", "Placement", "Elevation", "Altitude", "Height"),
    ),
    "roads": (
        *("AddCode_L", "AddCode_R", "LCntyID_L", "LCntyID_R"),
        *("Dir_Travel", "RoadClass", "OneWay", "SpeedLimit"),
    ),
    "municipalities": ("AddCode",),
}
_GEOMETRIES = {
    "addresses": ("point", "polygon", "none"),
    "roads": ("line",),
    "aliases": ("none", "line"),
    "landmarks": ("none", "point"),
    "coverage": ("polygon", "none"),
}
NO_PROFILE = "none"
UNKNOWN = "It is in no known data model, so it needs a lost.toml: inspect --write-config makes one."


@dataclass
class Plan:
    source: Source
    layer: SourceLayer
    table: DeliveredTable
    model: LayerModel | None = None  # None for a layer that is not read
    defaults: dict[str, str] = field(default_factory=dict)  # for fields that come out empty

    def find(self, name: str) -> str | None:
        return self.table.columns.get(name) or self.layer.column(name)

    def bind(self, templates: Templates) -> list[str]:
        options = [templates] if isinstance(templates, str) else templates
        return [text for option in options if (text := bound(option, self.find))]

    def set_aside(self, why: str) -> None:
        self.model, self.table.kind, self.table.profile, self.table.fields = None, "", None, {}
        self.table.notes[:] = [why]


def readable_fields(kind: str) -> tuple[str, ...]:
    return (*KIND_FIELDS[kind], *_INPUTS.get(kind, ()))


def _settable(kind: str) -> tuple[str, ...]:
    return (*readable_fields(kind), *CARRIED.get(kind, ()), *own_keys(kind))


class ColumnLacking(InputError):
    """The fault is one layer's, and not that of the settings which others share."""

    def __init__(self, message: str, layer: SourceLayer) -> None:
        super().__init__(message)
        self.layer = layer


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
    _check_settings(source, [plan for plan in own if plan.model])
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
    plans = [p for p in _each_once(plans) if not (agencies and _file(p) == agencies.resolve())]
    _tell_sources_apart(plans)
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


def plan_layer(source: Source, layer: SourceLayer, usual: str = "") -> Plan:
    table = DeliveredTable(layer.source, layer.name, geometry_type=layer.geometry)
    table.types, table.notes = layer.types, layer.notes
    table.path, table.published = layer.path, layer.published
    plan = Plan(source, layer, table)
    if not layer.named and layer.column("is_valid") and layer.column("nena_address"):
        layer.unused = "It is a result of validate."
    if not layer.named and layer.column("expect_uri", "expect_error", "expect_invalid"):
        layer.unused = "It is a table of fixtures for replay."
    if not layer.named and layer.column("check_id") and layer.column("finding"):
        layer.unused = "It is a result of check."
    if layer.unused:
        plan.set_aside(layer.unused)
        return plan
    profiles = known_profiles() if not source.profile else []
    if source.profile and source.profile.lower() != NO_PROFILE:
        profiles = [read_profile(source.profile)]
    if layer.published:
        profiles = [published_profile()]
    given = [name for key in source.fields for name in _field_names(key, _every_field())]
    match = recognise(layer, profiles, source.kind, given, usual)
    if match and not (source.kind or source.profile or source.fields) and misfits(layer, match):
        match = None
    # A layer that the user describes may only happen to have a standard's name.
    if match and (
        match.signed or not source.kind or 3 * len(match.columns) >= len(match.model.columns)
    ):
        plan.model = match.model
        table.profile, table.key, table.columns = match.profile, match.key, match.columns
    elif source.kind and layer.geometry in (*_geometries(source.kind), "unknown"):
        geometry = _geometries(source.kind)[0] if layer.geometry == "unknown" else layer.geometry
        plan.model = LayerModel(
            kind=cast(LayerKind, source.kind), geometry=cast(Geometry, geometry), names=[layer.name]
        )
        stated = [m for p in profiles for m in p.layers.values() if m.kind == source.kind]
        if source.profile and len(stated) == 1:
            plan.model = stated[0]
    else:
        is_agencies = layer.geometry == "none" and layer.column("DsplayName")
        hint = "It looks like an agency table. To use it, name it as agencies under [routing]."
        plan.set_aside(hint if is_agencies else UNKNOWN)
        return plan
    plan.model = with_own_keys(plan.model, source.fields, layer.title)
    table.kind = plan.model.kind
    _map_fields(plan, plan.model)
    if layer.geometry == "none" and (table.kind == "addresses" or plan.model.published_as):
        _find_coordinates(plan)
    return plan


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


def _geometries(kind: str) -> tuple[str, ...]:
    return _GEOMETRIES.get(kind, ("polygon",))


def _map_fields(plan: Plan, model: LayerModel) -> None:
    fields = plan.table.fields
    names = [name for name in _settable(model.kind) if name not in own_keys(model.kind)]
    for name in (*names, "Exception", *supplemental_columns(model)):
        # Wisconsin's own Structure is not the Structure that its profile maps.
        redefined = name in model.fields and (name in model.columns or not model.fields[name])
        if not redefined and (column := plan.find(name)):
            fields[name] = [f"{{{column}}}"]
    for key, templates in model.fields.items():
        for name in _field_names(key, names) or [key]:
            options = plan.bind(templates)
            # A constant, such as Country = "US", yields to a column of the field's own name.
            constant = not any(map(template_columns, options))
            if options := [*fields.get(name, []), *options] if constant else options:
                fields[name] = options
    for given, target in ((plan.source.fields, fields), (plan.source.defaults, None)):
        for key in sorted(given, key=lambda key: key.upper().endswith(("_L", "_R"))):
            for name in _field_names(key, names):
                options = plan.bind(given[key])
                if target is not None and (options or not given[key]):
                    target[name] = options
                elif target is None and options:
                    plan.defaults[name] = options[0]
    if plan.layer.geometry != "none":
        fields.pop("Longitude", None)
        fields.pop("Latitude", None)


def _find_coordinates(plan: Plan) -> None:
    fields = plan.table.fields
    for name, others in (("Longitude", LONGITUDE_NAMES), ("Latitude", LATITUDE_NAMES)):
        if not fields.get(name) and (column := plan.layer.column(*others)):
            fields[name] = [f"{{{column}}}"]
    if not (fields.get("Longitude") and fields.get("Latitude")):
        what = "addresses" if plan.table.kind == "addresses" else "records"
        why = f"It has {what}, but no geometry and no Longitude and Latitude columns."
        if plan.source.kind and plan.layer.named and plan.source.fields:
            raise InputError(f"{plan.layer.title}: {why} Name them under [source.fields].")
        plan.set_aside(why)


def _field_names(key: str, names: Iterable[str]) -> list[str]:
    """The fields that a key sets. A road field without _L or _R sets both sides."""
    by_case = {name.casefold(): name for name in names}
    key = key.strip().casefold()
    sided = {"post_code": "postcode", "post_comm": "postcomm", "addnum_pre": "adnumpre"}
    options = [key] if key in by_case else [f"{sided.get(key, key)}_{s.lower()}" for s in SIDES]
    return [by_case[option] for option in options if option in by_case]


def _every_field() -> list[str]:
    return [name for kind in KIND_FIELDS for name in _settable(kind)]


def _narrow(source: Source, plans: list[Plan]) -> None:
    """A `kind` with no `layer` must not turn every layer of a geodatabase into that kind."""
    if not source.kind:
        return
    place = source.path or plans[0].layer.source
    fitting = [plan for plan in plans if plan.model]
    if not fitting:
        found = "; ".join(f"{p.layer.title} has geometry {p.layer.geometry}" for p in plans[:5])
        needed = _geometries(source.kind)[0]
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


def _check_settings(source: Source, plans: list[Plan]) -> None:
    _check_fields("[fields]", source.defaults, _every_field())
    if not plans:
        if source.fields and not source.kind:
            raise InputError(f"The source {source.path or source.layer} has fields but no kind.")
        return
    title = plans[0].layer.source
    names = [name for plan in plans for name in _settable(plan.table.kind)]
    _check_fields(f"The fields of {title}", source.fields, names)
    for key, template in source.fields.items():
        takers = [plan for plan in plans if _field_names(key, _settable(plan.table.kind))]
        for column in template_columns(template):
            lacking = [plan.layer for plan in takers if not plan.find(column)]
            if lacking and (source.kind or len(lacking) == len(takers)):
                raise ColumnLacking(
                    f"{lacking[0].title} has no column {column}, which {key} names. "
                    + _suggestion(column, lacking[0].types),
                    lacking[0],
                )
    if any(plan.model and plan.model.services for plan in plans) and (
        source.kind and "serviceuri" in map(str.lower, source.fields)
    ):
        raise InputError(f"{title} names several agencies a zone. Give URIs in the agency table.")
    models = [plan.model for plan in plans if plan.model and plan.model.sos]
    services = {key for m in models for key, service in m.services.items() if is_sos(service.urn)}
    if source.sos and source.sos.lower() not in services:
        choices = f"Use one of {', '.join(sorted(services))}." if services else "Remove it."
        raise InputError(f"{title} has no PSAP called {source.sos!r} for sos. {choices}")


def _check_fields(where: str, given: Mapping[str, str], names: list[str]) -> None:
    for key, template in given.items():
        if not _field_names(key, names):
            near = _suggestion(key, dict.fromkeys([*names, *(re.sub("_L$", "", n) for n in names)]))
            raise InputError(f"{where}: there is no field {key} to set. {near}")
        if has_stray_brace(template):
            raise InputError(f"{where}: {key} = {template!r} has a brace with no partner.")


def _suggestion(name: str, names: Iterable[str]) -> str:
    by_case = {each.casefold(): each for each in names}
    if nearest := difflib.get_close_matches(name.casefold(), by_case, n=1):
        return f"Did you mean {by_case[nearest[0]]}?"
    return f"Choose from {', '.join(by_case.values())}."


def _file(plan: Plan) -> Path | None:
    return plan.layer.path.resolve() if plan.layer.path else None


def _each_once(plans: list[Plan]) -> list[Plan]:
    """A layer that a [[source]] describes is not read again through its folder."""

    def described(plan: Plan) -> bool:
        return bool(plan.model and (plan.source.kind or plan.source.fields))

    def place(plan: Plan) -> object:
        return _file(plan) or plan.layer.source, plan.layer.name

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


def _tell_sources_apart(plans: list[Plan]) -> None:
    """Two counties' folders hold files of the same names."""
    files = Counter(label for label, _ in {(plan.layer.source, _file(plan)) for plan in plans})
    for plan in plans:
        if files[plan.layer.source] > 1 and (file := _file(plan)):
            parts = file.parts[-len(Path(plan.layer.source).parts) - 1 :]
            plan.layer.source = plan.table.source = "/".join(parts)
