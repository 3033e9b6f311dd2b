"""Roads and address points by the names that MSAG and ALI records use for them."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd
from rapidfuzz import fuzz, process

from lost_server.address.equality import loose_form
from lost_server.address.msag import (
    forgiving_key,
    record_zones,
    street_key,
    street_keys,
    street_name,
)
from lost_server.gis.layers import LEGACY_STREET_FIELDS, SIDES, STREET_FIELDS
from lost_server.model.civic import NO_NUMBER

_LEAST_LIKENESS = 80
# In the order in which `_spans_of` reads them.
_ZONE = ("ESN", "MSAGComm", "A3", "A4")
_POINT_FIELDS = ("Add_Number", "AddNum_Pre", "AddNum_Suf", *_ZONE, "Post_Comm")
_SIDE_FIELDS = ("FromAddr", "ToAddr", "Parity", "AdNumPre", *_ZONE, "PostComm")
_ROAD_FIELDS = tuple(f"{name}_{side}" for name in _SIDE_FIELDS for side in SIDES)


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


class LegacyStreets:
    """One layer's live records."""

    def __init__(self, layer: pd.DataFrame, time: float) -> None:
        live = layer[(layer["Effective"] <= time) & (time < layer["Expire"])]
        self._is_roads = "FromAddr_L" in live
        own = _ROAD_FIELDS if self._is_roads else _POINT_FIELDS
        self._columns = {name: live[name].to_numpy() for name in own if name in live}
        self._rows: dict[str, list[Any]] = defaultdict(list)
        self._names: dict[str, str] = {}  # as written, by forgiving key
        self._spans: dict[str, list[Span]] = {}
        self.count = len(live)
        self.without_legacy_name = int((live["LSt_Name"] == "").sum())
        self.has_esn = any((live[name] != "").any() for name in live if name.startswith("ESN"))
        fields = [*LEGACY_STREET_FIELDS, *STREET_FIELDS]
        for parts, rows in live.groupby(fields, observed=True).indices.items():
            legacy, current = parts[: len(LEGACY_STREET_FIELDS)], parts[len(LEGACY_STREET_FIELDS) :]
            if name := street_name(legacy, current):
                self._rows[street_key(legacy, current)].append(rows)
                self._names[forgiving_key(name)] = name
                self._names.setdefault(forgiving_key(" ".join(current)), name)

    def spans(self, street: str) -> list[Span]:
        if street not in self._spans:
            keys = street_keys(street)
            rows = (row for key in keys for group in self._rows.get(key, ()) for row in group)
            self._spans[street] = [span for row in rows for span in self._spans_of(row)]
        return self._spans[street]

    def nearest_name(self, street: str) -> str | None:
        match = process.extractOne(
            forgiving_key(street),
            self._names.keys(),
            scorer=fuzz.ratio,
            score_cutoff=_LEAST_LIKENESS,
        )
        return self._names[match[0]] if match else None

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
    return Span(int(low), int(high), parity, prefix, suffix, community, record_zones(*places), esn)
