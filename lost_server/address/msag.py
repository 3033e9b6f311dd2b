"""Addresses as a Master Street Address Guide has them, and when a GIS record is one of them.

A legacy name must match exactly, as it must for the provider. A record that has none goes by its
NENA name, however that is abbreviated, and one with no MSAG community by any of its places.
"""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from lost_server.address.equality import loose_form, loose_words
from lost_server.address.number import number_text, split_number
from lost_server.address.street import direction, is_street_type, street_words
from lost_server.address.text import fold
from lost_server.address.vocabulary import COMMON_TYPES, STATES
from lost_server.model.errors import InputError

LEGACY_STREET = ("LSt_PreDir", "LSt_Name", "LSt_Typ", "LSt_PosDir")

_ESN = re.compile(r"ESN\b[\s:#]*(\S*)|(\d+)")
_MOST_CHARACTERS = 250
_MOST_NUMBER_WORDS = 3
_FORM = "Write NUMBER STREET, COMMUNITY, STATE, ESN NUMBER; the last two may be left out."


class MsagAddress(NamedTuple):
    prefix: str
    number: int
    suffix: str
    street: str
    community: str
    state: str = ""
    esn: str = ""

    def whole_number(self) -> str:
        return number_text(self.prefix, str(self.number), self.suffix)

    def text(self) -> str:
        house = " ".join(f"{self.whole_number()} {self.street}".replace(",", " ").split())
        parts = (house, self.community, self.state, self.esn and f"ESN {self.esn}")
        return ", ".join(filter(None, parts)).upper()


class MsagReading(NamedTuple):
    address: MsagAddress
    needs_point: bool  # its suffix is a word that could as well begin the street


def read_msag(text: str) -> list[MsagReading]:
    """Each way to divide the text between number and street, likeliest first. Raises InputError."""
    if len(text) > _MOST_CHARACTERS:
        raise InputError(f"The MSAG address is longer than {_MOST_CHARACTERS} characters. {_FORM}")
    text = " ".join(text.replace("\0", " ").split())  # fixed-width records are padded with either
    if "\ufffd" in text or not text.isprintable():
        raise InputError("The MSAG address has control characters, or is not in UTF-8.")
    house, *rest = (part.strip().upper() for part in text.split(","))
    rest = [part for part in rest if part]
    esn = state = ""
    if rest and (found := _ESN.fullmatch(rest[-1])):
        esn, rest = found[1] or found[2] or "", rest[:-1]
    if len(rest) > 1 and len(rest[-1]) == 2 and rest[-1].lower() in STATES:
        state = rest.pop()
    words, place = house.split(), (", ".join(rest), state, esn)
    readings = []
    for cut in range(1, min(len(words), _MOST_NUMBER_WORDS + 1)):
        if not words[cut - 1].isalpha() and (number := split_number(" ".join(words[:cut]))):
            readings.append(MsagReading(MsagAddress(*number, " ".join(words[cut:]), *place), False))
            word, *street = words[cut:]
            if street and word.isalpha() and not number[2] and not direction(word):
                address = MsagAddress(*number[:2], word, " ".join(street), *place)
                readings.append(MsagReading(address, True))
    if not readings:
        raise InputError(f"The MSAG address does not begin with a number and a street. {_FORM}")
    if not rest:
        raise InputError(f"The MSAG address has no community. {_FORM}")
    return readings


def street_name(legacy: Sequence[str], current: Sequence[str] = ()) -> str:
    """From a record's LEGACY_STREET fields, or failing those its NENA street elements."""
    return " ".join(filter(None, legacy if legacy[1] else current))


def street_key(legacy: Sequence[str], current: Sequence[str]) -> str:
    """A record is on an MSAG street if this is among that street's `street_keys`."""
    name = street_name(legacy, current)
    return fold(name) if legacy[1] else forgiving_key(name)


def street_keys(street: str) -> tuple[str, str]:
    return fold(street), forgiving_key(street)


def forgiving_key(street: str) -> str:
    """Marked, so that it never equals a legacy name."""
    words = street_words(street)
    # In S Street and County Road N, the letter is the name.
    lettered = len(words) == 2 and (is_street_type(words[0]) or words[1] in COMMON_TYPES)
    return "~" + " ".join(words if lettered else loose_words(street))


@lru_cache(maxsize=16_384)
def record_zones(msag_community: str, *places: str) -> frozenset[str]:
    """A record is in an MSAG community if one of these is among that community's `zone_keys`."""
    if msag_community:
        return frozenset({fold(msag_community)})
    return frozenset(_place_key(place) for place in places if place)


@lru_cache(maxsize=16_384)
def zone_keys(community: str) -> frozenset[str]:
    return frozenset({fold(community), _place_key(community)})


def esn_key(esn: str) -> str:
    return fold(esn).removesuffix(".0").lstrip("0")


def _place_key(place: str) -> str:
    return f"~{loose_form('A3', place)}"
