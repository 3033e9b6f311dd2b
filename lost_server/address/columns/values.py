"""What a column's values look like. Values decide where a name only hints."""

import re
from collections import Counter
from collections.abc import Iterable
from enum import Enum, auto
from functools import lru_cache

from lost_server.address.number import split_number
from lost_server.address.street import direction, is_street_type, split_street, street_words
from lost_server.address.unit import is_lone_unit, split_unit, unit_type
from lost_server.address.vocabulary import COMMON_TYPES, COUNTRIES, MODIFIERS, SEPARATORS, STATES


class Look(Enum):
    DIRECTIONAL = auto()  # N, Southwest
    STREET_TYPE = auto()  # St, Avenue, County Road
    MODIFIER = auto()  # Old, Extension
    SEPARATOR = auto()  # of the
    INTEGER = auto()  # 0, 12, 12.0
    NUMBER = auto()  # an address number: 12, 12A, 12 1/2, N1200
    AFFIX = auto()  # of a number: A, 1/2, N
    ZIP_CODE = auto()  # 05001, 53703-0401
    STATE = auto()  # WI, Wisconsin
    COUNTRY = auto()  # US
    UNIT = auto()  # Apt 4, #4, 4B, Rear
    UNIT_TYPE = auto()  # Apt
    WORDS = auto()  # could be the name of a street, a town or an agency
    STREET = auto()  # a whole street name, with its type: N Main St, Highway 12
    ADDRESS = auto()  # a number, and then a street: 12 Main
    FLAG = auto()  # Y, No, true
    PARITY = auto()  # O, Even, B
    DATE = auto()  # 2026-01-31, 1/31/26
    URI = auto()  # sip:psap@example.org
    URN = auto()  # urn:service:sos


_PATTERNS = {
    Look.INTEGER: r"-?\d{1,18}([.,]0+)?",
    Look.AFFIX: r"-?([a-z]{1,2}|\d/\d|[½¼¾]|\.\d+|rear)|-\d+|\d+-0?|[nsew]\d+ ?[nsew]",
    Look.ZIP_CODE: r"\d{5}([ -]?\d{4}|-|\.0+)?|[a-z]\d[a-z] ?\d[a-z]\d",
    Look.FLAG: r"y|n|yes|no|t|f|true|false",
    Look.PARITY: r"[oebz]|odd|even|both|zero",
    Look.DATE: r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{2,4})([ t].*)?",
    Look.URI: r"(sips?|tel|xmpp):\S+",
    Look.URN: r"urn:(nena:|emergency:)?service:\S+",
}
_COMPILED = {look: re.compile(pattern) for look, pattern in _PATTERNS.items()}
_SHORT_ID = re.compile(r"(?=.*\d)[\w/ -]{1,6}|[a-z]{1,2}")
_LONGEST = 150


def looks(values: Iterable[str]) -> dict[Look, float]:
    """Of the values that are not empty, the share that has each look. A value may have several."""
    counts = Counter(value.strip().lower() for value in values)
    counts.pop("", None)
    shares = dict.fromkeys(Look, 0.0)
    total = counts.total()
    for value, count in counts.items():
        for look in looks_of(value[:_LONGEST]):
            shares[look] += count / total
    return shares


@lru_cache(8192)
def looks_of(value: str) -> frozenset[Look]:
    """Of one value in lower case."""
    found = {look for look, pattern in _COMPILED.items() if pattern.fullmatch(value)}
    if Look.INTEGER in found:
        is_number = not value.startswith("-") and len(value.partition(".")[0]) <= 6
        return frozenset(found | ({Look.NUMBER, Look.UNIT} if is_number else set()))
    if not found.isdisjoint((Look.DATE, Look.URI, Look.URN)):
        return frozenset(found)
    plain = value.replace(".", "")
    first, _, rest = value.partition(" ")
    has_word = bool(re.search(r"[^\W\d_]{2}", value))
    is_unit = bool(split_unit(value)[0] and len(value) < 16) or is_lone_unit(value)
    is_address = bool(split_number(first) and re.search(r"[^\W\d_]{2}", rest))
    tests = {
        Look.DIRECTIONAL: direction(plain.replace(" ", "")),
        Look.STREET_TYPE: has_word and _is_type(value),
        Look.MODIFIER: plain in MODIFIERS or plain.title() in MODIFIERS.values(),
        Look.SEPARATOR: plain in SEPARATORS,
        Look.NUMBER: split_number(value),
        Look.STATE: plain in STATES,
        Look.COUNTRY: plain in COUNTRIES,
        Look.UNIT: is_unit or value.startswith("#") or _SHORT_ID.fullmatch(value),
        Look.UNIT_TYPE: unit_type(value) or value == "#",
        Look.WORDS: has_word and not re.search(r"[@{_\\]|\d{5}|\w{8}-\w{4}-", value),
        Look.ADDRESS: is_address and not _is_type(rest),
        Look.STREET: " " in value and _has_type(value) and not (is_address and not _is_type(rest)),
    }
    return frozenset(found | {look for look, holds in tests.items() if holds})


def _is_type(text: str) -> bool:
    words = street_words(f"{text} 1")[:-1]  # a highway is only known before its number
    is_state = text in STATES and not any(map(is_street_type, street_words(text)))
    return len(words) == 1 and is_street_type(words[0]) and not is_state


def _has_type(street: str) -> bool:
    parts = split_street(street)
    return "STP" in parts or not COMMON_TYPES.isdisjoint(street_words(parts.get("STS", "")))
