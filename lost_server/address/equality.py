"""When two values of an address are the same, for the server and for the steward's checks alike.

    Exact keys  ignore case and spacing, and spell out: ST is Street, and ALBANY is Albany County.
                Validation and the checks compare these.
    Loose keys  also forgive how a value is written: De Pere is DePere, and Apt 4-B is #4B.
                Routing and MSAG conversion compare these.

A street that is sought among a state's goes by the keys of street_names.py, which can be indexed.
"""

import re
from functools import lru_cache

from lost_server.address import vocabulary
from lost_server.address.forms import COUNTY_TYPES, milepost_number, standard_form
from lost_server.address.street import direction, street_words
from lost_server.address.street_names import spelled
from lost_server.address.text import fold, plain_words
from lost_server.address.unit import split_unit, unit_type
from lost_server.model.civic import STREET_ORDER

_NO_COMMUNITY = ("", "unincorporated")
_COUNTY_TYPE = re.compile(
    rf"^(?:{COUNTY_TYPES}) of | (?:city and borough|{COUNTY_TYPES}|co|cnty|cty)$"
)
_TOWN_TYPES = "city|town|village|township|borough|municipality"
_TOWN_TYPE = re.compile(
    rf"^(?:{_TOWN_TYPES}) of | (?:(?:{_TOWN_TYPES}) of|township|twp|borough|boro)$"
)
_TOWN_KIND = re.compile(rf"^({_TOWN_TYPES}) of | ({_TOWN_TYPES}) of$| (township|twp|boro(?:ugh)?)$")
_SAME_KIND = {"twp": "town", "township": "town", "boro": "borough"}
_SUBADDRESSES = ("UNIT", "UNIT_VALUE", "BLD", "FLR", "ROOM")
_CARDINALS = ("north", "south", "east", "west")
_DECIMALS = {".5": "1/2", ".25": "1/4", ".75": "3/4"}


def is_named(community: str) -> bool:
    """Every county has unincorporated land, so that word tells no place from another."""
    return fold(community) not in _NO_COMMUNITY


def exact_keys(element: str, value: str, state: str = "") -> set[str]:
    """The folded values that validate against a stored one: itself, and itself spelled out."""
    if element == "MP":  # "12" and "Milepost 12" are one marker
        return {milepost_number(value)}
    if element == "A3" and not is_named(value):
        return set(_NO_COMMUNITY)
    return {fold(value), fold(standard_form(element, value, state))}


def sent_keys(element: str, value: str, abbreviations: bool, state: str = "") -> set[str]:
    """What to look for among the `exact_keys`, for a value in a query.

    A query's own value is not spelled out, unless `abbreviations`: NENA-INF-027 has a sent St fail
    against a stored Street.
    """
    if abbreviations or element == "MP":
        return exact_keys(element, value, state)
    return {fold(value)}


@lru_cache(maxsize=100_000)
def stored_key(element: str, value: str) -> str:
    """The exact key by which two stored values are compared with each other."""
    return fold(standard_form(element, value)) if value else ""


def stored_street_key(*parts: str) -> str:
    """From the elements in STREET_ORDER. A word in another element makes another street."""
    keys = [stored_key(*pair) for pair in zip(STREET_ORDER, parts, strict=True)]
    return "|".join(keys) if any(keys) else ""


def stored_place_key(element: str, value: str) -> str:
    """Empty for Unincorporated, which some counties write where others write nothing."""
    return stored_key(element, value) if is_named(value) else ""


def is_loosely_same(element: str, one: str, other: str) -> bool:
    return one == other or loose_form(element, one) == loose_form(element, other)


def loose_words(street: str) -> list[str]:
    """The loose key of a whole street name: N Main St and North Main Street have one."""
    return [direction(word) or word for word in street_words(street)]


def loose_form(element: str, value: str) -> str:
    """A key under which the forgivable variants of a value, other than a street, are equal."""
    match element:
        case "country" | "A1" | "UNIT_PRETYPE":
            return "".join(plain_words(standard_form(element, value)))
        case "A2":
            return _name_key(_COUNTY_TYPE.sub("", " ".join(plain_words(value))))
        case "A3" | "A4" | "A5" | "PCN":
            return _name_key(_TOWN_TYPE.sub("", " ".join(plain_words(value))))
        case "MP":
            return milepost_number(value)
        case "PC":
            return _postal_code(value)
        case "HNP":
            return "".join(w[0] if w in _CARDINALS else w for w in _runs(value))
        case "HNS" if value.strip() in _DECIMALS:
            return _DECIMALS[value.strip()]
        case "HNO" | "HNS":
            return _identifier_key(value)
        case "LMK" | "SITE" | "SUBSITE":
            return _name_key(" ".join(plain_words(value)).removeprefix("the "))
    if element in _SUBADDRESSES:
        return _subaddress_key(element, value)
    return " ".join(plain_words(value)) or fold(value)


def town_kind(name: str) -> str:
    """city for the City of Elm, town for Elm Township, and nothing for Elm."""
    match = _TOWN_KIND.search(" ".join(plain_words(name)))
    kind = match[1] or match[2] or match[3] if match else ""
    return _SAME_KIND.get(kind, kind)


def county_parts(name: str) -> tuple[str, str]:
    """The key of the bare name, and its kind: county, city, region, or nothing if it is unsaid."""
    text = " ".join(plain_words(name))
    if (bare := _COUNTY_TYPE.sub("", text)) != text:
        return _name_key(bare), "region" if "planning region" in text else "county"
    bare = text.removeprefix("city of ").removesuffix(" city")
    return _name_key(bare), "city" if bare != text else ""


def _name_key(name: str) -> str:
    """Without spaces, as De Pere and DePere are one town."""
    return "".join(map(spelled, loose_words(name)))


def _postal_code(value: str) -> str:
    code = "".join(plain_words(value.strip().removesuffix(".0")))
    if not code.isdecimal():
        return code
    return code.zfill(5) if len(code) <= 5 else code.zfill(9)[:5]


def _runs(value: str) -> list[str]:
    return re.findall(r"\d+(?:[./]\d+)?|[^\W\d_]+", " ".join(plain_words(value)))


def _identifier_key(value: str) -> str:
    """4-B is 4B and 03 is 3, but 1-2 is not 12."""
    runs = " ".join(re.sub(r"^0+(?=\d)", "", run) for run in _runs(value))
    return re.sub(r"(?<!\d) | (?!\d)", "", runs) or fold(value)


def _subaddress_key(element: str, value: str) -> str:
    kind, identifier = split_unit(value)
    if unit_type(kind) in vocabulary.LONE_UNIT_TYPES - {"Office"}:  # Rear 2 is not Front 2
        identifier = f"{unit_type(kind)} {identifier}"
    elif element == "FLR":
        identifier = " ".join(w for w in street_words(identifier) if unit_type(w) != "Floor")
        if re.fullmatch(r"(?:\D+ )?-\d+", value.strip()):  # below ground
            return f"-{identifier}"
    return _identifier_key((len(identifier) > 2 and unit_type(identifier)) or identifier)
