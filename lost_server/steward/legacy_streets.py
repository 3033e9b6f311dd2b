"""Roads and address points by the names that MSAG and ALI records use for them."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

import pandas as pd
from rapidfuzz import fuzz, process

from lost_server.address.forms import loose_form
from lost_server.address.street import direction, is_street_type, street_words
from lost_server.address.text import fold
from lost_server.address.vocabulary import COMMON_TYPES
from lost_server.gis.layers import LEGACY_STREET_FIELDS, NO_NUMBER, SIDES, STREET_FIELDS

_LEAST_LIKENESS = 80


class Span(NamedTuple):
    """A road side's numbers, or an address point's one number."""

    low: int
    high: int
    parity: str
    prefix: str  # in loose form, as is the suffix
    suffix: str
    community: str  # the MSAG community, or else the municipality
    zones: frozenset[str]  # keys of the names that a record may give for the community
    esn: str

    def shares(self, low: int, high: int, parity: str) -> bool:
        """Whether any number is in both ranges."""
        parities = {self.parity, parity} - {"B"}
        if len(parities) > 1 or self.low == NO_NUMBER:
            return False
        low, high = range_ends(max(low, self.low), min(high, self.high), "".join(parities))
        return low <= high


def range_ends(low: int, high: int, parity: str) -> tuple[int, int]:
    """The first and last numbers that have the parity."""
    if parity not in ("O", "E"):
        return low, high
    odd = parity == "O"
    return low + (low % 2 != odd), high - (high % 2 != odd)


def esn_key(esn: str) -> str:
    return fold(esn).removesuffix(".0").lstrip("0")


@cache
def zone_keys(community: str) -> frozenset[str]:
    """What a record's community can equal: an MSAG community exactly, or a place loosely."""
    return frozenset({fold(community), _place_key(community)})


class LegacyStreets:
    """One layer's live records. A legacy name must match exactly, as it must for the provider.

    A record that has no legacy name goes by its NENA name, however that is abbreviated.
    """

    def __init__(self, layer: pd.DataFrame, time: float) -> None:
        live = layer[(layer["Effective"] <= time) & (time < layer["Expire"])]
        self._is_roads = "FromAddr_L" in live
        self._columns = {name: live[name].to_numpy() for name in self._fields() if name in live}
        self._rows: dict[str, list[Any]] = defaultdict(list)
        self._names: dict[str, str] = {}  # as written, by forgiving key
        self._spans: dict[str, list[Span]] = {}
        self.count = len(live)
        self.without_legacy_name = int((live["LSt_Name"] == "").sum())
        self.has_esn = any((live[name] != "").any() for name in live if name.startswith("ESN"))
        fields = [*LEGACY_STREET_FIELDS, *STREET_FIELDS]
        for parts, rows in live.groupby(fields, observed=True).indices.items():
            legacy, current = parts[: len(LEGACY_STREET_FIELDS)], parts[len(LEGACY_STREET_FIELDS) :]
            name = " ".join(filter(None, legacy if legacy[1] else current))
            if name:
                self._rows[fold(name) if legacy[1] else _forgiving_key(name)].append(rows)
                self._names[_forgiving_key(name)] = name
                self._names.setdefault(_forgiving_key(" ".join(current)), name)

    def spans(self, street: str) -> list[Span]:
        if street not in self._spans:
            keys = (fold(street), _forgiving_key(street))
            rows = (row for key in keys for group in self._rows.get(key, ()) for row in group)
            self._spans[street] = [span for row in rows for span in self._spans_of(row)]
        return self._spans[street]

    def nearest_name(self, street: str) -> str | None:
        match = process.extractOne(
            _forgiving_key(street),
            self._names.keys(),
            scorer=fuzz.ratio,
            score_cutoff=_LEAST_LIKENESS,
        )
        return self._names[match[0]] if match else None

    def _fields(self) -> list[str]:
        if not self._is_roads:
            return [
                "Add_Number",
                "AddNum_Pre",
                "AddNum_Suf",
                "ESN",
                "MSAGComm",
                "A3",
                "A4",
                "Post_Comm",
            ]
        names = (
            "FromAddr",
            "ToAddr",
            "Parity",
            "AdNumPre",
            "ESN",
            "MSAGComm",
            "A3",
            "A4",
            "PostComm",
        )
        return [f"{name}_{side}" for name in names for side in SIDES]

    def _spans_of(self, row: int) -> Iterator[Span]:
        values = [column[row] for column in self._columns.values()]
        if not self._is_roads:
            number, prefix, suffix, esn, *places = values
            yield _span(number, number, "B", prefix, suffix, esn, tuple(places))
            return
        for side in range(len(SIDES)):
            start, end, parity, prefix, esn, *places = values[side :: len(SIDES)]
            yield _span(min(start, end), max(start, end), parity, prefix, "", esn, tuple(places))


def _span(
    low: int, high: int, parity: str, prefix: str, suffix: str, esn: str, places: tuple[str, ...]
) -> Span:
    prefix, suffix = prefix and loose_form("HNP", prefix), suffix and loose_form("HNS", suffix)
    community = next(filter(None, places), "")
    return Span(int(low), int(high), parity, prefix, suffix, community, _zones(places), esn)


@cache
def _zones(places: tuple[str, ...]) -> frozenset[str]:
    msag_community, *others = places
    if msag_community:
        return frozenset({fold(msag_community)})
    return frozenset(_place_key(place) for place in others if place)


def _place_key(place: str) -> str:
    return f"~{loose_form('A3', place)}"


def _forgiving_key(street: str) -> str:
    """Marked, so that it never equals a legacy name."""
    words = street_words(street)
    # In S Street and County Road N, the letter is the name.
    lettered = len(words) == 2 and (is_street_type(words[0]) or words[1] in COMMON_TYPES)
    return "~" + " ".join(word if lettered else direction(word) or word for word in words)
