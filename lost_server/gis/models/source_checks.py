"""Refuses a [[source]] that names a field, a column or a PSAP that its layers lack."""

import difflib
import re
from collections.abc import Iterable, Mapping

from lost_server.gis.models.fields import (
    every_field,
    field_names,
    settable_fields,
)
from lost_server.gis.models.plan import Plan
from lost_server.gis.sources.source_layer import SourceLayer
from lost_server.gis.templates import has_stray_brace, template_columns
from lost_server.model.errors import InputError
from lost_server.model.services import is_sos
from lost_server.settings.sources import Source


class ColumnLacking(InputError):
    """The fault is one layer's, and not that of the settings which others share."""

    def __init__(self, message: str, layer: SourceLayer) -> None:
        super().__init__(message)
        self.layer = layer


def check_source(source: Source, plans: list[Plan]) -> None:
    _check_fields("[fields]", source.defaults, every_field())
    if not plans:
        if source.fields and not source.kind:
            raise InputError(f"The source {source.path or source.layer} has fields but no kind.")
        return
    title = plans[0].layer.source
    names = [name for plan in plans for name in settable_fields(plan.table.kind)]
    _check_fields(f"The fields of {title}", source.fields, names)
    for key, template in source.fields.items():
        takers = [plan for plan in plans if field_names(key, settable_fields(plan.table.kind))]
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
        if not field_names(key, names):
            near = _suggestion(key, dict.fromkeys([*names, *(re.sub("_L$", "", n) for n in names)]))
            raise InputError(f"{where}: there is no field {key} to set. {near}")
        if has_stray_brace(template):
            raise InputError(f"{where}: {key} = {template!r} has a brace with no partner.")


def _suggestion(name: str, names: Iterable[str]) -> str:
    by_case = {each.casefold(): each for each in names}
    if nearest := difflib.get_close_matches(name.casefold(), by_case, n=1):
        return f"Did you mean {by_case[nearest[0]]}?"
    return f"Choose from {', '.join(by_case.values())}."
