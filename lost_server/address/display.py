"""An address written on one line."""

from lost_server.address.equality import is_named
from lost_server.address.number import number_text
from lost_server.address.street import street_text
from lost_server.address.unit import is_lone_unit
from lost_server.model.civic import CivicAddress

_LABELS = {"BLD": "Building", "WING": "Wing", "FLR": "Floor", "UNIT": "Unit", "ROOM": "Room"}
_SUBADDRESS = frozenset({*_LABELS, "UNIT_PRETYPE", "UNIT_VALUE"})


def address_text(address: CivicAddress) -> str:
    """One line for people."""
    values = address.values
    get = values.get
    number = number_text(get("HNP", ""), get("HNO", ""), get("HNS", ""))
    town = get("A3", "")
    if not is_named(town):
        town = get("A4") or get("PCN", "")
    parts = (
        get("LMK") or get("SITE"),
        f"{number or _labelled('Milepost', get('MP', ''))} {street_text(values)}".strip(),
        get("SUBSITE"),
        *(() if _SUBADDRESS.isdisjoint(values) else _subaddress_texts(values)),
        town or get("A2"),
        f"{get('A1', '')} {get('PC', '')}".strip(),
    )
    return ", ".join(filter(None, parts))


def _subaddress_texts(values: dict[str, str]) -> list[str]:
    unit = f"{values.get('UNIT_PRETYPE', '')} {values.get('UNIT_VALUE', '')}".strip()
    values = values | {"UNIT": values.get("UNIT") or unit}
    return [_labelled(label, values.get(name, "")) for name, label in _LABELS.items()]


def _labelled(label: str, value: str) -> str:
    words = value.split()
    has_label = len(words) > 1 or (words and is_lone_unit(value) and len(value) > 2)
    return value if not words or has_label else f"{label} {value.lstrip('#')}"
