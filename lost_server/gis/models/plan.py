"""Decides how one layer is to be read: its kind, its model and its fields."""

from dataclasses import dataclass, field
from typing import cast

from lost_server.gis.delivery import DeliveredTable
from lost_server.gis.models.fields import every_field, field_names, settable_fields
from lost_server.gis.models.own_fields import own_keys, with_own_keys
from lost_server.gis.models.profile import Geometry, LayerKind, LayerModel, Templates
from lost_server.gis.models.profile_files import (
    known_profiles,
    published_profile,
    read_profile,
    supplemental_columns,
)
from lost_server.gis.models.recognition import misfits, recognise
from lost_server.gis.sources.source_layer import SourceLayer
from lost_server.gis.sources.table_files import LATITUDE_NAMES, LONGITUDE_NAMES
from lost_server.gis.templates import bound, template_columns
from lost_server.model.errors import InputError
from lost_server.settings.sources import Source

_GEOMETRIES = {
    "addresses": ("point", "polygon", "none"),
    "roads": ("line",),
    "aliases": ("none", "line"),
    "landmarks": ("none", "point"),
    "coverage": ("polygon", "none"),
}
NO_PROFILE = "none"
UNKNOWN = "It is in no known data model. Run inspect with --write-config to get a lost.toml for it."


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
    given = [name for key in source.fields for name in field_names(key, every_field())]
    match = recognise(layer, profiles, source.kind, given, usual)
    if match and not (source.kind or source.profile or source.fields) and misfits(layer, match):
        match = None
    # A layer that the user describes may only happen to have a standard's name.
    if match and (
        match.signed or not source.kind or 3 * len(match.columns) >= len(match.model.columns)
    ):
        plan.model = match.model
        table.profile, table.key, table.columns = match.profile, match.key, match.columns
    elif source.kind and layer.geometry in (*geometries_of(source.kind), "unknown"):
        geometry = geometries_of(source.kind)[0] if layer.geometry == "unknown" else layer.geometry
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


def geometries_of(kind: str) -> tuple[str, ...]:
    return _GEOMETRIES.get(kind, ("polygon",))


def _map_fields(plan: Plan, model: LayerModel) -> None:
    fields = plan.table.fields
    names = [name for name in settable_fields(model.kind) if name not in own_keys(model.kind)]
    for name in (*names, "Exception", *supplemental_columns(model)):
        # Wisconsin's own Structure is not the Structure that its profile maps.
        redefined = name in model.fields and (name in model.columns or not model.fields[name])
        if not redefined and (column := plan.find(name)):
            fields[name] = [f"{{{column}}}"]
    for key, templates in model.fields.items():
        for name in field_names(key, names) or [key]:
            options = plan.bind(templates)
            # A constant, such as Country = "US", yields to a column of the field's own name.
            constant = not any(map(template_columns, options))
            if options := [*fields.get(name, []), *options] if constant else options:
                fields[name] = options
    for given, target in ((plan.source.fields, fields), (plan.source.defaults, None)):
        for key in sorted(given, key=lambda key: key.upper().endswith(("_L", "_R"))):
            for name in field_names(key, names):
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
