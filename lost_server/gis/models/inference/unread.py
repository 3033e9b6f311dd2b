"""Finds filled columns that look like part of an address, or of a record's life, and go unread."""

from collections.abc import Callable, Iterable

from lost_server.address.columns.names import is_mailing, meanings
from lost_server.gis.cleaning.records import Records
from lost_server.gis.layers import STREET_FIELDS
from lost_server.gis.models.inference.columns import columns_of, without_side
from lost_server.gis.models.own_fields import NOT_IN_USE, road_field
from lost_server.gis.models.plan import Plan
from lost_server.gis.sources.archives import history_columns
from lost_server.gis.sources.source_layer import read_columns
from lost_server.gis.templates import template_columns
from lost_server.model.civic import NO_NUMBER
from lost_server.model.summary import UNREAD

_LIFE = ("Effective", "Expire", "Submit")
_PLACES = ("A1", "A2", "A3", "A4", "Post_Comm", "Post_Code")
_NUMBER = ("Add_Number", "AddNum_Pre", "AddNum_Suf")
_SIDED = ("FromAddr", "ToAddr", *_PLACES)
_WATCHED = {
    "addresses": (*_NUMBER, *STREET_FIELDS, "Unit", "Structure", "Floor", *_PLACES, *_LIFE),
    "roads": (*STREET_FIELDS, *_PLACES, *_LIFE),
    "boundaries": _LIFE,
    "zones": _LIFE,
}
_SAME = {"Unit": ("Unit", "UnitValue")}
_STRONG = 0.6


def note_unread(plan: Plan, records: Records, progress: Callable[[str], None]) -> None:
    """A column counts only if a field that it suggests has nothing from elsewhere."""
    assert plan.model
    watched = _WATCHED.get(plan.model.kind, ())
    read = columns_read(plan) | set(plan.table.columns.values())
    wanted: dict[str, list[str]] = {}
    for name in plan.layer.types.keys() - read:
        hints = meanings(plan.layer.aliases.get(name, "")) | meanings(name)
        best = max(hints.values(), default=0)
        wanted[name] = [
            field
            for field, strength in hints.items()
            if strength >= max(best, _STRONG) and not is_mailing(name)
            if field in watched or (records.kind == "roads" and without_side(field) in _SIDED)
            if not _is_settled(plan, records, field)
        ]
    if not watched or not (names := [name for name in plan.layer.types if wanted.get(name)]):
        return
    for column in columns_of(plan.layer, read_columns(plan.layer, names, progress)[1]):
        field = next((f for f in wanted[column.name] if column.could_be(without_side(f))), None)
        values = {v.lower() for v in column.text.values_besides("")} if field == "Submit" else None
        if field and (values is None or not values.isdisjoint((*NOT_IN_USE, "no", "false"))):
            field = road_field(field) if plan.model.kind == "roads" else field
            records.note(
                f"{column.name} {UNREAD}, though it looks like {field}. To use it, put "
                f'{field} = "{column.template}" under [source.fields]. To ignore it, {field} = "".'
            )


def columns_read(plan: Plan) -> set[str]:
    model = plan.model
    if model is None:
        return set()
    templates = [text for options in plan.table.fields.values() for text in options]
    for service in model.services.values():
        templates += [text for value in service.fields.values() for text in plan.bind(value)]
    marks = {plan.find(mark.column) or "" for mark in model.filters.values()}
    mapped = {name for text in templates for name in template_columns(text)}
    return {*mapped, *marks, *history_columns(plan.layer)}


def _is_settled(plan: Plan, records: Records, field: str) -> bool:
    """Whether it is filled, or the user has said that it is to stay empty."""
    assert plan.model
    own = road_field(field) if records.kind == "roads" else field
    given = {key.strip().lower() for key, value in plan.source.fields.items() if not value}
    if not given.isdisjoint((own.lower(), without_side(field).lower(), without_side(own).lower())):
        return True
    if field == "Submit":
        return any(not each.side and plan.find(each.column) for each in plan.model.filters.values())
    if field in _LIFE:
        return bool(plan.table.fields.get(field))
    return any(_is_filled(records, name) for name in _names(records.kind, own))


def _names(kind: str, field: str) -> Iterable[str]:
    if kind == "roads" and field not in STREET_FIELDS and without_side(field) == field:
        return (road_field(f"{field}_L"), road_field(f"{field}_R"))
    return (
        (road_field(f"{field[:-2]}_L"),)
        if field[-2:] in ("_O", "_E")
        else _SAME.get(field, (field,))
    )


def _is_filled(records: Records, name: str) -> bool:
    if name in records.arrays:
        return bool((records.arrays[name] != NO_NUMBER).any())
    return bool(records[name].filled().any())
