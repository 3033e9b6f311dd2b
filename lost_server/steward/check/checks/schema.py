"""Layers and columns that a data model asks for."""

from collections.abc import Iterator

from lost_server.gis.models.profile import LayerModel
from lost_server.model.services import SOS, family
from lost_server.steward.check.harm import address_count
from lost_server.steward.check.registry import Fault, check
from lost_server.steward.check.supplied import is_supplied
from lost_server.steward.check.survey import Scope, Survey
from lost_server.steward.check.wording import counted, listed


@check("layer-missing", "critical", "misroute")
def missing_layers(data: Scope) -> Iterator[Fault]:
    """A layer that the data model requires is absent or empty, or nothing routes a call."""
    survey = data.all
    profiles = [
        table.profile for table in survey.tables if table.profile and table.kind != "unused"
    ]
    # A boundary layer fits several models alike, so the layers with most columns say which.
    wide = [t.profile for t in survey.tables if t.profile and t.model and t.model.signature]
    asked = set()
    for profile in {profile.name: profile for profile in wide or profiles}.values():
        for model in profile.layers.values():
            role = (model.kind, family(model.urn or ""))
            if model.required and role not in asked and not _is_there(survey, model):
                asked.add(role)
                name = model.names[0]
                empty = any(t.model == model for t in survey.tables)
                state = "has no records" if empty else "is missing"
                message = f"The layer {state}. {profile.title} requires it."
                addresses = address_count(data) if model.kind in ("boundaries", "zones") else 0
                yield Fault(name, [], message, addresses=addresses)
    routes = any(polygon_set.service == SOS for polygon_set in survey.polygon_sets)
    if not routes and not asked & {("boundaries", SOS), ("zones", "")}:
        unused = not len(survey.layers.boundaries) and any(
            table.kind == "boundaries" and table.delivered.count for table in survey.tables
        )
        if not unused:  # then each record's own fault is the cause
            message = (
                f"No boundary in effect serves {SOS}, so no 9-1-1 call can be routed. "
                "Add the PSAP boundaries."
            )
            yield Fault("PsapPolygon", [], message, addresses=address_count(data))


@check("field-missing", "critical")
def missing_fields(data: Scope) -> Iterator[Fault]:
    """Columns that the data model requires are absent."""
    for table in data.all.tables:
        absent = [
            name
            for name, rule in table.columns.items()
            if (rule.required or rule.present) and name not in table.delivered.columns
            if not is_supplied(data.all, table, name)
        ]
        if absent and table.profile and table.delivered.count:
            message = (
                f"The layer lacks {counted(len(absent), 'column')} of {table.profile.title}: "
                f"{listed(absent, len(absent))}. Add {'them' if len(absent) > 1 else 'it'}."
            )
            yield Fault(table.number, [], message, rule=" ".join(absent))


def _is_there(survey: Survey, model: LayerModel) -> bool:
    """In any model: one delivery may mix them."""
    tables = [table for table in survey.tables if table.delivered.count and table.kind]
    if model.urn:
        urns = {family(urn) for urn in survey.layers.boundaries.ServiceURN.unique()}
        for own in (table.model for table in tables if table.model):
            urns |= {family(own.urn or ""), *(family(each.urn) for each in own.services.values())}
        return family(model.urn) in urns
    if model.kind == "unused":
        return any(table.model and table.model.names == model.names for table in tables)
    return any(table.kind == model.kind for table in tables)
