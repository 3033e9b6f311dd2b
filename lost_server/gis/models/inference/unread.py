"""Finds filled columns that look like part of an address, or of a record's life, and go unread."""

from collections.abc import Iterable, Mapping

from lost_server.address.columns.names import is_mailing, meanings
from lost_server.gis.cleaning.records import Records
from lost_server.gis.layers import STREET_FIELDS
from lost_server.gis.models.in_use import is_not_in_use
from lost_server.gis.models.inference.columns import columns_of, without_side
from lost_server.gis.models.own_fields import road_field
from lost_server.gis.models.plan import Plan
from lost_server.gis.sources.history import history_columns
from lost_server.gis.templates import template_columns
from lost_server.gis.text import Text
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


def suspect_columns(plan: Plan) -> dict[str, list[str]]:
    """The columns that nothing reads, each with the fields that its name suggests."""
    assert plan.model
    kind, suspects = plan.model.kind, {}
    read = columns_read(plan) | set(plan.table.columns.values())
    for name in (name for name in plan.layer.types if name not in read and kind in _WATCHED):
        hints = meanings(plan.layer.aliases.get(name, "")) | meanings(name)
        best = max(hints.values(), default=0)
        fields = [
            field
            for field, strength in hints.items()
            if strength >= max(best, _STRONG) and not is_mailing(name)
            if field in _WATCHED[kind] or (kind == "roads" and without_side(field) in _SIDED)
            if not _is_settled(plan, field)
        ]
        if fields:
            suspects[name] = fields
    return suspects


def note_unread(plan: Plan, records: Records, values: Mapping[str, Text]) -> None:
    """A suspect counts if its values fit a field that the cleaned records have nothing for.

    So a column PREDIR is noted where St_PreDir is empty throughout, but not where a whole street
    name has supplied the directionals. `values` has those of the suspects.
    """
    suspects = suspect_columns(plan) if values else {}  # [fields] may have taken some meanwhile
    empty = {name: [f for f in suspects[name] if _is_empty(records, f)] for name in suspects}
    for column in columns_of(plan.layer, {name: values[name] for name in empty if empty[name]}):
        field = next((f for f in empty[column.name] if column.could_be(without_side(f))), None)
        if field == "Submit" and not any(map(is_not_in_use, column.text.values_besides(""))):
            continue
        if field:
            field = road_field(field) if records.kind == "roads" else field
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


def _is_settled(plan: Plan, field: str) -> bool:
    """Whether the user wants it empty, or it is a date or a mark that is read already."""
    assert plan.model
    own = road_field(field) if plan.model.kind == "roads" else field
    given = {key.strip().lower() for key, value in plan.source.fields.items() if not value}
    if not given.isdisjoint((own.lower(), without_side(field).lower(), without_side(own).lower())):
        return True
    if field == "Submit":
        return any(not each.side and plan.find(each.column) for each in plan.model.filters.values())
    return field in _LIFE and bool(plan.table.fields.get(field))


def _is_empty(records: Records, field: str) -> bool:
    own = road_field(field) if records.kind == "roads" else field
    return field in _LIFE or not any(_is_filled(records, n) for n in _names(records.kind, own))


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
