"""One civic value as NENA writes it."""

import re

from lost_server.address import vocabulary
from lost_server.address.text import fold, plain_words
from lost_server.address.unit import split_unit, unit_type
from lost_server.address.vocabulary import STREET_TYPE_NAMES, STREET_TYPE_WORDS

MILEPOST_WORDS = r"mile\s*(?:post|marker)|mile|m\.?[mp]\.?|kilomet(?:er|re)|km"
_MILEPOST = re.compile(rf"(?:(?:{MILEPOST_WORDS})[\s#:-]*)?(\d+(?:\.\d+)?)(?:\s*(?:miles?|km))?")
COUNTY_TYPES = "county|parish|borough|census area|municipality|municipio|planning region"
_HAS_COUNTY_TYPE = re.compile(rf"\b(?:{COUNTY_TYPES}|city)\b", re.I)
_SHORT_COUNTY = re.compile(r"\s+(?:co|cnty|cty)\.?$", re.I)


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
