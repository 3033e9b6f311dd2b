"""One civic value in NENA's form, and in a form that forgives how it was written."""

import re

from lost_server.address import vocabulary
from lost_server.address.street import direction, street_words
from lost_server.address.street_names import spelled
from lost_server.address.text import fold, plain_words
from lost_server.address.unit import split_unit, unit_type
from lost_server.address.vocabulary import STREET_TYPE_NAMES, STREET_TYPE_WORDS

MILEPOST_WORDS = r"mile\s*(?:post|marker)|mile|m\.?[mp]\.?|kilomet(?:er|re)|km"
_MILEPOST = re.compile(rf"(?:(?:{MILEPOST_WORDS})[\s#:-]*)?(\d+(?:\.\d+)?)(?:\s*(?:miles?|km))?")
_COUNTY_TYPES = "county|parish|borough|census area|municipality|municipio|planning region"
_HAS_COUNTY_TYPE = re.compile(rf"\b(?:{_COUNTY_TYPES}|city)\b", re.I)
_SHORT_COUNTY = re.compile(r"\s+(?:co|cnty|cty)\.?$", re.I)
_COUNTY_TYPE = re.compile(
    rf"^(?:{_COUNTY_TYPES}) of | (?:city and borough|{_COUNTY_TYPES}|co|cnty|cty)$"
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


def standard_form(element: str, value: str, state: str = "") -> str:
    """A value as NENA-STA-004 (CLDXF) writes it, or unchanged if no other form is known."""
    match element:
        case "STS" | "STP":
            return _street_type(value, element == "STP")
        case "PRD" | "POD":
            return vocabulary.DIRECTIONS.get("".join(plain_words(value)), value)
        case "PRM" | "POM":
            return _modifier(value)
        case "A1":
            return vocabulary.STATES.get(" ".join(plain_words(value)), value)
        case "A2":
            return _county(value, standard_form("A1", state))
        case "country":
            return vocabulary.COUNTRIES.get(" ".join(plain_words(value)), value)
        case "UNIT_PRETYPE":
            return unit_type(value.strip()) or value
        case "UNIT" | "BLD" | "FLR" | "ROOM":
            kind, identifier = split_unit(value)
            if kind and value.strip()[len(kind)] in " .#:":  # PH2 is an identifier
                return f"{unit_type(kind)} {identifier}"
            return (len(value) > 2 and unit_type(value.strip())) or value
    return value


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


def zip_and_extension(code: str) -> tuple[str, str]:
    """53703 and 0401 for 53703-0401. Any other postal code has no extension."""
    match = len(code) > 8 and re.fullmatch(r"(\d{5})[- ]?(\d{4})", code)
    return (match[1], match[2]) if match else (code, "")


def milepost_number(text: str) -> str:
    """12.5 for Milepost 12.50 or MM 12.5. Other text is only folded."""
    match = _MILEPOST.fullmatch(fold(text))
    if not match:
        return fold(text)
    whole, _, decimals = match[1].partition(".")
    return f"{whole.lstrip('0') or '0'}.{decimals.rstrip('0')}".rstrip(".")


def _street_type(value: str, before_name: bool) -> str:
    words = plain_words(value)
    phrase = tuple(STREET_TYPE_WORDS.get(word, word) for word in words)
    if phrase in vocabulary.HIGHWAY_NAMES and (before_name or phrase[0] not in ("st", "cr")):
        return vocabulary.HIGHWAY_NAMES[phrase]
    if before_name and words == ["via"]:  # Italian or Spanish, not a viaduct
        return "Via"
    if words and all(word in STREET_TYPE_NAMES for word in words):
        return " ".join(STREET_TYPE_NAMES[word] for word in words)
    return value


def _modifier(value: str) -> str:
    names = STREET_TYPE_NAMES | vocabulary.DIRECTIONS | vocabulary.MODIFIERS
    words = value.split()
    if len(words) == 1:
        return names.get(fold(value).rstrip("."), value)
    if words and fold(words[-1]).rstrip(".") == "rd":
        return " ".join([*words[:-1], "Road"])
    return value


def _county(value: str, state: str) -> str:
    if not value.strip() or state in vocabulary.WITHOUT_COUNTIES or _HAS_COUNTY_TYPE.search(value):
        return value
    return f"{_SHORT_COUNTY.sub('', value.strip())} {'Parish' if state == 'LA' else 'County'}"


def _name_key(name: str) -> str:
    """Without spaces, as De Pere and DePere are one town."""
    return "".join(spelled(direction(word) or word) for word in street_words(name))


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
