"""A validation and its responders, in the form that page/verdict.js shows."""

from collections.abc import Iterable
from typing import Any

from lost_server.address.display import address_text
from lost_server.index.store import Index
from lost_server.model.answers import Mapping, Validation
from lost_server.model.civic import ELEMENT, CivicAddress
from lost_server.model.services import (
    NOT_IMPLEMENTED_URI,
    SOS,
    family,
    service_label,
    service_order,
)
from lost_server.wire.civic import write_address


def listed_service(index: Index, urn: str) -> str:
    """The spelling under which `service_choices` lists it."""
    if family(urn) == SOS:
        return SOS
    return [urn, *(each for each in index.services if family(each) == family(urn))][-1]


def service_choices(index: Index) -> list[list[str]]:
    """Each service's URN and label, the PSAP first."""
    urns = {listed_service(index, urn) for urn in (SOS, *index.services)}
    return [[urn, service_label(urn)] for urn in sorted(urns, key=service_order)]


def responders_data(index: Index, mappings: Iterable[Mapping]) -> list[dict[str, Any]]:
    return [
        {
            "service": listed_service(index, each.service),
            "label": service_label(each.service),
            "name": "None" if each.uri == NOT_IMPLEMENTED_URI else each.display_name,
            "uri": each.uri,
        }
        for each in sorted(mappings, key=lambda each: service_order(each.service))
    ]


def address_data(address: CivicAddress) -> dict[str, Any]:
    return {"text": address_text(address), "xml": write_address(address)}


def validation_data(address: CivicAddress, validation: Validation) -> dict[str, Any]:
    lists = {name: getattr(validation, name) for name in ("valid", "invalid", "unchecked")}
    return {
        "is_valid": not validation.invalid,
        "complete": validation.complete and address_text(validation.complete),
        "reason": validation.reason,
        "elements": [
            {
                "name": name.rpartition("}")[2],
                "label": ELEMENT[name].label if name in ELEMENT else name,
                "value": address.values.get(name, ""),
                "verdict": verdict,
            }
            for verdict, names in lists.items()
            for name in names
        ],
        "similar": [address_data(each) for each in validation.similar],
        "similar_omitted": validation.similar_omitted,
    }
