"""Service boundaries: from a layer of one service, or from zones that name several agencies."""

import re
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from lost_server.address.text import fold
from lost_server.gis.cleaning.addresses import empty_field_note
from lost_server.gis.cleaning.agencies import Agencies, dial_string
from lost_server.gis.cleaning.records import Records
from lost_server.gis.models.plan import Plan
from lost_server.gis.models.profile import LayerModel
from lost_server.gis.templates import fill
from lost_server.gis.text import Text, combined, joined
from lost_server.model.services import EMS, FIRE, POLICE, SOS, family
from lost_server.model.uris import is_uri

_SERVICE_WORDS = {
    SOS: {"psap", "psaps", "ecc"},
    POLICE: {"police", "law", "sheriff"},
    FIRE: {"fire"},
    EMS: {"ems", "ambulance", "medical"},
}
_URN = re.compile(r"urn:[a-z0-9-]+(:[\w.-]+)+", re.I | re.ASCII)
_NO_AGENCY = ("none", "n/a", "unknown", "tbd", "null", "-")


def read_boundaries(
    records: Records, plan: Plan, model: LayerModel, columns: Mapping[str, Text]
) -> list[Records]:
    if not model.services:
        urn = model.urn
        if not urn and not records["ServiceURN"].filled().any():
            urn = service_by_name(records.table.layer)
            if urn and len(records):
                records.note(f"It has no ServiceURN, so by its name it is taken as {urn}.")
        _complete(records, urn)
        return [records]
    found = []
    for key, service in model.services.items():
        templates = {name: plan.bind(value) for name, value in service.fields.items()}
        if not templates.get("DsplayName"):
            if not service.optional and len(records):
                records.note(f"It has no column for {key}, so it gives no {service.urn}.")
            continue
        texts = {name: fill(options, columns, len(records)) for name, options in templates.items()}
        shared = {name: records[name] for name in ("DiscrpAgID", "ServiceNum")}
        one = records.offshoot("boundaries", shared | texts)
        one["NGUID"] = joined(records["NGUID"], f":{key}")
        if service.optional:
            one.kept &= _without_placeholders(one["DsplayName"]).filled()
        parts = [(one, service.urn)]
        if model.sos and key == (plan.source.sos or model.sos).lower():
            ids = joined(records["NGUID"], ":sos")
            parts.append((one.offshoot("boundaries", {**one.texts, "NGUID": ids}), SOS))
            records.note(f"{SOS} is answered by the {key} PSAP.")
        for part, urn in parts:
            _complete(part, urn, f" for {key}")
            found.append(part)
    return found


def service_words(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", name)
    return re.findall("[a-z]+", spaced.lower())


def service_by_name(layer: str) -> str | None:
    words = set(service_words(layer))
    urns = [urn for urn, names in _SERVICE_WORDS.items() if names & words]
    return urns[0] if len(urns) == 1 else None


def _without_placeholders(names: Text) -> Text:
    return names.map(lambda text: "" if text.lower() in _NO_AGENCY else text)


def _complete(records: Records, default: str | None, role: str = "") -> None:
    urn = records["ServiceURN"]
    malformed = urn.apply(lambda text: bool(text) and not _URN.fullmatch(text))
    # A fire district that claimed urn:service:sos would take the PSAP's calls.
    responder = default is not None and family(default) != SOS
    claims = urn.apply(lambda text: responder and family(text) == SOS)
    if default:
        reason = f"ServiceURN is not this layer's service, and is taken as {default}"
        records.repaired(malformed | claims, "urn", reason, "ServiceURN")
    urn = urn.blank(malformed | claims).map(lambda t: t.lower() if t[:3] == "URN" else t)
    records["ServiceURN"] = urn.otherwise(Text.constant(default or "", len(records)))

    broken = records["ServiceURI"].apply(lambda text: bool(text) and not is_uri(text))
    records.repaired(broken, "uri", "ServiceURI is not a URI, and is ignored", "ServiceURI")
    records["ServiceURI"] = records["ServiceURI"].blank(broken)

    number = records["ServiceNum"].map(dial_string)
    undialled = records["ServiceNum"].filled() & ~number.filled()
    records.repaired(undialled, "value", "ServiceNum is not a number, and is ignored", "ServiceNum")
    records["ServiceNum"] = number

    name = _without_placeholders(records["DsplayName"])
    records["DsplayName"] = name.otherwise(records["Agency_ID"]).otherwise(records["ServiceURI"])
    named = records["DsplayName"].filled()
    if len(records) and not named.any():
        records.note(empty_field_note(records, f"DsplayName{role}"))
    records.leave_out(~named, "agency-missing", f"names no agency{role}", "DsplayName")
    reason = "no DsplayName, so Agency_ID or ServiceURI is shown"
    records.repaired(~name.filled(), "agency-missing", reason, "DsplayName")


def assign_uris(records: Records, agencies: Agencies) -> None:
    """Apart from reading, so that a new agency table applies to a county that is held too."""
    agencies.supply(records)
    records.leave_out(~records["ServiceURN"].filled(), "urn", "no ServiceURN", "ServiceURN")
    _share_uris(records)


def _share_uris(records: Records) -> None:
    """Polygons of one layer that name the same agency are one mapping, with the one URI given."""
    keys = combined(
        lambda urn, name, owner: f"{family(urn)} {fold(name)} {fold(owner)}",
        *(records[name] for name in ("ServiceURN", "DsplayName", "DiscrpAgID")),
    )
    uris = defaultdict(set)
    rows = np.flatnonzero(records.kept & records["ServiceURI"].filled())
    given = (keys.take(rows).tolist(), records["ServiceURI"].take(rows).tolist())
    for key, uri in zip(*given, strict=True):
        uris[key].add(uri)
    shared = keys.map(lambda key: min(uris[key]) if len(uris[key]) == 1 else "")
    reason = "no ServiceURI, so that of the agency's other polygons is used"
    records.repaired(~records["ServiceURI"].filled() & shared.filled(), "uri", reason, "ServiceURI")
    records["ServiceURI"] = records["ServiceURI"].otherwise(shared)
