"""Columns that the settings stand in for."""

from lost_server.steward.check.survey import Survey
from lost_server.steward.check.tables import Table


def is_supplied(survey: Survey, table: Table, column: str) -> bool:
    """Whether lost.toml or its agency table gives what the column would, for every record."""
    settings = survey.settings
    given = {key.lower() for s in settings.source for key in (*s.fields, *s.defaults)}
    if not given and not settings.routing.agencies:
        return False
    delivered = table.delivered.columns.get(column)
    for field in table.targets(column):
        named = {field.lower(), field.lower().removesuffix("_l").removesuffix("_r")}
        if given & named and delivered not in table.sources(field):
            return bool((table.mapped(field) != "").any())
    boundaries = survey.layers.boundaries
    if settings.routing.agencies and table.kind in ("boundaries", "zones"):
        field = {"URI": "ServiceURI"}.get(column, column)
        own = boundaries[boundaries.Origin == table.number]
        return field in ("ServiceURI", "Agency_ID") and len(own) > 0 and (own[field] != "").all()
    return False
