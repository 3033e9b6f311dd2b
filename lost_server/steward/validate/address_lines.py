"""Makes one line of an address whose parts stand in several cells."""

import re

from lost_server.address.columns.tables import NUMBER, STREET, words
from lost_server.address.display import address_text
from lost_server.address.equality import loose_form
from lost_server.address.forms import standard_form
from lost_server.address.line import readings
from lost_server.address.text import plain_words
from lost_server.model.civic import ELEMENT, CivicAddress

UNITS = ("BLD", "WING", "FLR", "UNIT", "UNIT_PRETYPE", "UNIT_VALUE", "ROOM")
PLACES = ("A1", "A2", "A3", "A4", "PCN", "PC")


def joined(values: dict[str, str]) -> str:
    values = _with_whole_unit(values)
    whole = values.get("A6", "")
    parts = words(" ".join(values.get(name, "") for name in STREET - {"A6"}))
    if whole and words(whole) >= parts:
        values = {name: value for name, value in values.items() if name not in STREET}
    if whole:
        values = {"RD": whole} | {name: value for name, value in values.items() if name != "A6"}
    front = address_text(CivicAddress({e: v for e, v in values.items() if e not in PLACES}))
    return front and ", ".join([front, *_place_parts(values)])


def says_more(text: str, values: dict[str, str]) -> bool:
    """Whether a whole address has the number and the street of these parts, and more words."""
    own = words(text)
    parts = words(" ".join(values.get(name, "") for name in STREET | NUMBER))
    return parts <= own and not own <= words(" ".join(values.values()))


def extended(text: str, values: dict[str, str]) -> tuple[str, str]:
    """The line with whatever the other cells add to it, and how they contradict it, if they do."""
    values = {e: v for e, v in _with_whole_unit(values).items() if e in UNITS + PLACES}
    if not values:
        return text, ""
    own = next((reading.values for reading in readings(text)), {})
    town = " ".join(plain_words(own.get("A3", "")))
    is_same = bool(town) and loose_form("A3", town) == loose_form("A3", _town(values))
    # Without a comma, what looks like a town or a state may be the street's last word.
    if not (is_same or "," in text or "PC" in own):
        own = {name: value for name, value in own.items() if name in UNITS}
    for name in values.keys() & own.keys() - {"A3", "A4", "PCN"}:
        if _key(name, values[name]) != _key(name, own[name]):
            label = ELEMENT[name].label
            return text, f'The address has the {label} "{own[name]}", and its row "{values[name]}".'
    added = {name: value for name, value in values.items() if name not in own and name in PLACES}
    if not is_same and _town(values):
        added["A3"] = _town(values)
    else:
        added = {name: value for name, value in added.items() if name in ("A1", "A2", "PC")}
    units = address_text(
        CivicAddress({e: values[e] for e in UNITS if e in values and e not in own})
    )
    if not added and not units:
        return text, ""
    front, tail = _without_tail(text, own)
    return ", ".join(filter(None, (front, units, *_place_parts(tail | added)))), ""


def _key(element: str, value: str) -> str:
    return value[:5] if element == "PC" else loose_form(element, value)


def _without_tail(text: str, own: dict[str, str]) -> tuple[str, dict[str, str]]:
    """The line less the places at its end, which must stay last, and those places."""
    tail: dict[str, str] = {}
    for name in ("country", "PC", "A1", "PC", "A2"):
        if name in own and name not in tail:
            written = rf"0*{re.escape(own[name].lstrip('0'))}"
            if match := re.search(rf"[\s,]+{written}[\s,.]*$", text):
                text, tail[name] = text[: match.start()], own[name]
    return text, tail


def _with_whole_unit(values: dict[str, str]) -> dict[str, str]:
    kind, unit = values.get("UNIT_PRETYPE", ""), values.get("UNIT") or values.get("UNIT_VALUE", "")
    others = {name: value for name, value in values.items() if not name.startswith("UNIT")}
    unit = unit if words(kind) <= words(unit) else f"{kind} {unit}".strip()
    return others | {"UNIT": unit} if unit else others


def _town(values: dict[str, str]) -> str:
    names = (values.get(element, "") for element in ("A3", "A4", "PCN"))
    return next((name for name in names if name.lower() not in ("", "unincorporated")), "")


def _place_parts(values: dict[str, str]) -> list[str]:
    county = standard_form("A2", values.get("A2", ""), values.get("A1", ""))
    state = " ".join(values[element] for element in ("A1", "PC") if element in values)
    return list(filter(None, (_town(values), county, state)))
