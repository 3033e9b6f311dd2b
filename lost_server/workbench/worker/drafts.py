"""Turns what was picked in the page's menus into a [[source]], and a reading back into menus."""

import dataclasses

from lost_server.gis.models.inference.unread import columns_read
from lost_server.gis.models.own_fields import own_keys
from lost_server.gis.models.plan import NO_PROFILE, Plan, plan_layer
from lost_server.gis.sources.source_layer import SourceLayer
from lost_server.gis.templates import template_columns
from lost_server.model.errors import InputError
from lost_server.settings.sources import Source
from lost_server.workbench.requests import Draft
from lost_server.workbench.worker.meanings import fields_of

BY_MODEL = "*"  # the meaning of a column that its data model reads for ends of its own


OPTIONS = ("crs", "timezone", "encoding")


def with_options(source: Source, draft: Draft) -> Source:
    options = {key: text.strip() or None for key, text in draft.options.items() if key in OPTIONS}
    return source.model_copy(update=options)


def drafted(source: Source, kind: str, layer: SourceLayer, draft: Draft) -> Source:
    """`kind` is what the source reads the layer as."""
    source = with_options(source, draft)
    meanings = fields_of(draft.kind or kind, layer.geometry)
    if draft.kind and draft.kind != kind:
        fields = {name: text for name, text in source.fields.items() if name in meanings}
        update = {"kind": draft.kind, "profile": NO_PROFILE, "fields": fields, "sos": None}
        source = source.model_copy(update=update)
    before = templates_of(planned(source, layer))
    changes: dict[str, str] = {}
    for column, meaning in draft.meanings:
        if meaning != BY_MODEL and meaning != next(iter(meanings_of(column, before, meanings)), ""):
            used = (field for field, texts in before.items() if _names(texts, column))
            changes = dict.fromkeys(used, "") | changes
        if meaning in meanings:
            changes |= dict.fromkeys(meanings[meaning], f"{{{column}}}")
    changes |= {field: text.strip() for field, text in draft.values.items() if field in meanings}
    for field, text in changes.items():
        if lacking := [name for name in template_columns(text) if not layer.column(name)]:
            raise InputError(f"{layer.title} has no column {lacking[0]}, which {field} names.")
    lowered = {field.lower() for field in changes}
    fields = {key: text for key, text in source.fields.items() if key.lower() not in lowered}
    return source.model_copy(update={"fields": fields | changes})


def planned(source: Source, layer: SourceLayer) -> Plan:
    return plan_layer(source, dataclasses.replace(layer, notes=[]))


def templates_of(plan: Plan) -> dict[str, list[str]]:
    """By field, of those that a [[source]] may set."""
    if not plan.model:
        return {}
    given = {key.strip().lower(): text for key, text in plan.source.fields.items()}
    own = {key: plan.bind(given.get(key.lower()) or []) for key in own_keys(plan.model.kind)}
    known = fields_of(plan.model.kind, plan.layer.geometry)
    return {name: texts for name, texts in (plan.table.fields | own).items() if name in known}


def meanings_of(
    column: str, templates: dict[str, list[str]], meanings: dict[str, list[str]]
) -> list[str]:
    fields = {field for field, texts in templates.items() if _names(texts, column)}
    found = []
    for meaning, own in meanings.items():
        if fields.issuperset(own):
            found.append(meaning)
            fields -= set(own)
    return found


def column_meanings(plan: Plan) -> dict[str, list[str]]:
    templates, read = templates_of(plan), columns_read(plan)
    meanings = fields_of(plan.table.kind, plan.layer.geometry) if plan.model else {}
    return {
        column: meanings_of(column, templates, meanings) or [BY_MODEL] * (column in read)
        for column in plan.layer.types
    }


def _names(templates: list[str], column: str) -> bool:
    return any(column in template_columns(text) for text in templates)
