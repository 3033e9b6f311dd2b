"""The ways in which a true address is sent. None of this uses the server's own vocabulary."""

import re
import string
from collections.abc import Callable
from random import Random
from typing import Any

from lost_server.model.civic import ELEMENT, STREET_ORDER

House = dict[str, Any]  # an address point, by NENA's field names
Elements = dict[str, str]
Imperfection = Callable[[House, Random], Elements | None]  # None if this house cannot have it

_TYPES = {"RD": "Road", "ST": "Street", "LN": "Lane", "DR": "Drive", "AVE": "Avenue"}
_SPELLED = _TYPES | {"CT": "Court", "PL": "Place", "TER": "Terrace", "CIR": "Circle", "HL": "Hill"}
_SPELLED |= {"N": "North", "S": "South", "E": "East", "W": "West"}
_SHORT = {word.upper(): short for short, word in _SPELLED.items()}
_TYPED = ("PRD", "STS", "POD")
_STREET = {name: ELEMENT[name].point_field for name in STREET_ORDER}
_HIGHWAYS = {
    "VT ROUTE": ("VT {}", "VT-{}", "Route {}", "Rte {}", "State Route {}", "Vermont Route {}"),
    "US ROUTE": ("US {}", "US-{}", "Route {}", "US Highway {}", "U.S. Rt. {}", "Hwy {}"),
    "ROUTE": ("Rt {}", "VT {}", "State Highway {}", "Highway {}"),
}


def abbreviated(house: House, rng: Random) -> Elements:
    values = {"country": house.get("Country") or "US"} | {n: house[n] for n in ("A1", "A2", "A3")}
    values |= {name: house.get(field, "").strip() for name, field in _STREET.items()}
    values |= {name: _SHORT.get(values[name].upper(), values[name]) for name in _TYPED}
    values |= {"HNO": str(house["Add_Number"]), "HNS": house.get("AddNum_Suf", "")}
    values["HNP"] = house.get("AddNum_Pre", "")
    return {name: value for name, value in values.items() if value}


def exact(house: House, rng: Random) -> Elements:
    values = abbreviated(house, rng)
    spelled = {n: _SPELLED.get(values[n], values[n]) for n in _TYPED if n in values}
    return values | spelled | {n: values[n].title() for n in ("A3", "RD")} | _county(house)


def zip_only(house: House, rng: Random) -> Elements:
    values = abbreviated(house, rng) | {"PC": house["Post_Code"]}
    return {name: value for name, value in values.items() if value and name not in ("A2", "A3")}


def carrier(house: House, rng: Random) -> Elements:
    town = house["Post_Comm"] or house["A3"]
    return zip_only(house, rng) | ({"A3": town.upper()} if town else {})


def carrier_slip(house: House, rng: Random) -> Elements | None:
    return _with_slip(carrier(house, rng), rng)


def slip(house: House, rng: Random) -> Elements | None:
    return _with_slip(exact(house, rng), rng)


def spacing(house: House, rng: Random) -> Elements | None:
    values = exact(house, rng)
    name = values["RD"]
    if re.search(r"\d", name) or len(name) < 6:
        return None
    cut = rng.randrange(2, len(name) - 2)
    spaced = name.replace(" ", "", 1) if " " in name else f"{name[:cut]} {name[cut:]}"
    return values | {"RD": spaced}


def wrong_type(house: House, rng: Random) -> Elements | None:
    values = exact(house, rng)
    others = [each for each in _TYPES.values() if each != values.get("STS")]
    return values | {"STS": rng.choice(others)} if "STS" in values else None


def highway(house: House, rng: Random) -> Elements | None:
    system, _, route = house["St_Name"].rpartition(" ")
    if system not in _HIGHWAYS:
        return None
    return exact(house, rng) | {"RD": rng.choice(_HIGHWAYS[system]).format(route)}


def on_one_line(values: Elements, rng: Random) -> str:
    """With commas or without, in any case."""
    suffix = values.get("HNS", "")
    joint = "-" if suffix[:1].isdigit() and "/" not in suffix else " " * ("/" in suffix)
    street = " ".join(values[name] for name in _STREET if name in values)
    parts = (
        f"{values['HNO']}{joint}{suffix} {street}",
        values.get("A3"),
        f"{values['A1']} {values.get('PC', '')}".strip(),
    )
    line = rng.choice([", ", ", ", " "]).join(filter(None, parts))
    return rng.choice([line, line.upper(), line.lower()])


def _county(house: House) -> Elements:
    return {"A2": f"{house['A2'].title()} County"}


def _with_slip(values: Elements, rng: Random) -> Elements | None:
    """One letter changed, left out, added, or swapped with the next."""
    name = values["RD"]
    letters = [at for at, each in enumerate(name) if each.isalpha()]
    if len(letters) < 4 or re.search(r"\d", name):
        return None
    at, letter = rng.choice(letters), rng.choice(string.ascii_lowercase)
    before, after = name[:at], name[at + 1 :]
    slipped = before + rng.choice(
        [letter + after, after, letter + name[at:], after[:1] + name[at] + after[1:]]
    )
    squeezed = {each.lower().replace(" ", "") for each in (name, slipped)}
    return values | {"RD": " ".join(slipped.split())} if len(squeezed) == 2 else None
