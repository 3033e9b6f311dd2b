"""Keys of [source.fields] that change how a layer is read, and are no field of a record."""

from collections.abc import Mapping

from lost_server.gis.models.in_use import NOT_IN_USE
from lost_server.gis.models.profile import Filter, LayerModel, Service
from lost_server.gis.templates import template_columns
from lost_server.model.errors import InputError
from lost_server.model.services import EMS, FIRE, POLICE, SOS

ZONE_SERVICES = {"PSAP": SOS, "Police": POLICE, "Fire": FIRE, "EMS": EMS}
OF_ROADS = {"Post_Code": "PostCode", "Post_Comm": "PostComm", "AddNum_Pre": "AdNumPre"}


def own_keys(kind: str) -> tuple[str, ...]:
    services = (f"{name}{end}" for name in ZONE_SERVICES for end in ("", "_URI"))
    return ("Submit", *(services if kind == "zones" else ()))


def with_own_keys(model: LayerModel, fields: Mapping[str, str], title: str) -> LayerModel:
    given = {key.strip().lower(): template for key, template in fields.items() if template}
    filters, services = dict(model.filters), dict(model.services)
    if template := given.get("submit"):
        if len(columns := template_columns(template)) != 1:
            raise InputError(f'{title}: Submit must name one column, as in Submit = "{{STATUS}}".')
        reason = f"{columns[0]} marks it as not in use"
        filters["submit"] = Filter(column=columns[0], values=list(NOT_IN_USE), reason=reason)
    for name, urn in ZONE_SERVICES.items() if model.kind == "zones" else ():
        keys = {"DsplayName": name.lower(), "ServiceURI": f"{name.lower()}_uri"}
        if own := {field: given[key] for field, key in keys.items() if key in given}:
            own.setdefault("DsplayName", own.get("ServiceURI", ""))
            services = {key: each for key, each in services.items() if each.urn != urn}
            services[name.lower()] = Service(urn=urn, fields=dict(own))
    sos = None if "psap" in given or "psap_uri" in given else model.sos
    return model.model_copy(update={"filters": filters, "services": services, "sos": sos})


def road_field(field: str) -> str:
    """PostCode_L for Post_Code_L: roads spell a few of the points' fields otherwise."""
    name, side = (field[:-2], field[-2:]) if field[-2:] in ("_L", "_R") else (field, "")
    return OF_ROADS.get(name, name) + side if side else field
