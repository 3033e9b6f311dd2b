"""Matches MSAG and ALI records to GIS data, after section 11.7 of Wisconsin's GIS data standard."""

from collections.abc import Iterable
from functools import cache
from typing import Any, NamedTuple

from lost_server.address.equality import loose_form
from lost_server.address.msag import esn_key, zone_keys
from lost_server.address.number import number_text
from lost_server.gis.layers import Layers
from lost_server.model.civic import NO_NUMBER
from lost_server.model.errors import InputError
from lost_server.steward.sync.legacy_streets import LegacyStreets, Span, range_ends
from lost_server.steward.sync.legacy_table import LegacyRecord, LegacyTable

TARGET_RATE = 0.98
REASONS = ("street", "zone", "range", "suffix", "esn")  # in the order in which they are tested


class Miss(NamedTuple):
    reason: str
    message: str


class SyncResult(NamedTuple):
    outcomes: list[tuple[LegacyRecord, Miss | None]]
    matched_by_layer: dict[str, int]  # what each layer would match alone
    notes: list[str]

    @property
    def failures(self) -> list[tuple[LegacyRecord, Miss]]:
        return [(record, miss) for record, miss in self.outcomes if miss]

    @property
    def matched(self) -> int:
        return len(self.outcomes) - len(self.failures)

    @property
    def rate(self) -> float:
        return self.matched / len(self.outcomes)

    @property
    def meets_target(self) -> bool:
        return self.rate >= TARGET_RATE

    def sentences(self, kind: str) -> Iterable[str]:
        """The verdict, then each layer's own rate. `kind` is MSAG or ALI."""
        total = len(self.outcomes)

        def percent(count: int) -> str:
            return f"{count * 10_000 // total / 100:g}%"  # rounded down: 97.999 is not 98

        yield (
            f"{self.matched:,} of {total:,} {kind} records match: {percent(self.matched)}. "
            f"That {'meets' if self.meets_target else 'is below'} the target of {TARGET_RATE:.0%}."
        )
        for layer, count in self.matched_by_layer.items() if len(self.matched_by_layer) > 1 else ():
            below = ", below the target" if layer == "roads" and count / total < TARGET_RATE else ""
            yield f"Against {layer} alone: {percent(count)}{below}"

    def document(self) -> dict[str, Any]:
        return {
            "records": len(self.outcomes),
            "matched": self.matched,
            "rate": self.rate,
            "rate_by_layer": {
                layer: count / len(self.outcomes) for layer, count in self.matched_by_layer.items()
            },
            "failures": [
                {"row": record.line, "address": record.text(), **miss._asdict()}
                for record, miss in self.failures
            ],
        }

    def rows(self) -> list[list[str]]:
        return [
            ["row", "number", "street", "community", "esn", "matched", "reason", "message"],
            *(
                [
                    *(str(record.line), record.numbers(), record.street, record.community),
                    *(record.esn, "no" if miss else "yes", *(miss or ("", ""))),
                ]
                for record, miss in self.outcomes
            ),
        ]


def synchronize(table: LegacyTable, layers: Layers, time: float) -> SyncResult:
    both = {"roads": layers.roads, "points": layers.addresses}
    streets = {name: LegacyStreets(layer, time) for name, layer in both.items()}
    streets = {name: layer for name, layer in streets.items() if layer.count}
    if not streets:
        raise InputError("The data has no roads or address points to match. Run inspect on it.")
    if table.is_msag and "roads" in streets:
        streets.pop("points", None)
    has_zones = any(record.community for record in table.records)
    has_esns = any(record.esn for record in table.records)
    matchers = {
        name: _Matcher(layer, name, has_zones, has_esns and layer.has_esn)
        for name, layer in streets.items()
    }
    matched = dict.fromkeys(streets, 0)
    outcomes = []
    for record in table.records:
        misses = {name: matcher.miss(record) for name, matcher in matchers.items()}
        for name, miss in misses.items():
            matched[name] += miss is None
        outcomes.append((record, _verdict(record, misses)))
    notes = [*table.notes, *_notes(streets, has_esns)]
    if lost := sum(sum(layer.left_out.values()) for layer in layers.summary):
        notes.append(f"GIS records left out: {lost:,}. lost-server inspect says why.")
    return SyncResult(outcomes, matched, notes)


def _verdict(record: LegacyRecord, misses: dict[str, Miss | None]) -> Miss | None:
    """A point with the record's number decides. Otherwise the layer that got further does."""
    at_point = misses.get("points")
    if at_point and (at_point.reason == "esn" or (at_point.reason == "suffix" and record.suffix)):
        return at_point
    failed = [miss for miss in misses.values() if miss]
    if len(failed) < len(misses):
        return None
    return max(failed, key=lambda miss: REASONS.index(miss.reason))


def _notes(streets: dict[str, LegacyStreets], has_esns: bool) -> Iterable[str]:
    for name, layer in streets.items():
        if layer.without_legacy_name:
            yield (
                f"{layer.without_legacy_name:,} of {layer.count:,} {name} have no legacy street "
                "name (LSt_Name), so their NENA names were compared, forgiving abbreviations."
            )
        if has_esns and not layer.has_esn:
            yield f"The {name} have no ESN, so ESNs were not compared with them."


class _Matcher:
    def __init__(self, streets: LegacyStreets, layer: str, zones: bool, esns: bool) -> None:
        self._streets = streets
        self._is_points = layer == "points"
        self._noun = "address point" if self._is_points else "road"
        self._compare_zones = zones
        self._compare_esns = esns
        self._street_miss = cache(self._find_street_miss)
        self._in_zone = cache(self._find_in_zone)

    def miss(self, record: LegacyRecord) -> Miss | None:
        everywhere = self._streets.spans(record.street)
        if not everywhere:
            return self._street_miss(record.street)
        spans = self._in_zone(record.street, record.community)
        if not spans:
            return Miss("zone", f"{record.street} is in {_communities(everywhere)}.")
        if record.fault:
            return Miss("range", record.fault)
        if record.low is None or record.high is None:
            has_esn = [span for span in spans if esn_key(span.esn) == esn_key(record.esn)]
            return self._esn_miss(record, has_esn or spans)
        prefix = record.prefix and loose_form("HNP", record.prefix)
        low, high = range_ends(record.low, record.high, record.parity)
        shared = _sharing(spans, prefix, low, high, record.parity)
        # Points cannot show where a range ends, only that it is in use.
        wanted = [(low, high)] if self._is_points else [(low, low), (high, high)]
        for first, last in wanted:
            if not _sharing(shared, prefix, first, last, record.parity):
                elsewhere = _sharing(everywhere, prefix, first, last, record.parity)
                return self._number_miss(record, first, last, spans, elsewhere)
        if self._is_points and low == high:
            suffix = record.suffix and loose_form("HNS", record.suffix)
            others = {number_text(record.prefix, str(low), s.suffix.upper()) for s in shared}
            shared = [span for span in shared if span.suffix == suffix]
            if not shared:
                return Miss("suffix", f"The address points there are {', '.join(sorted(others))}.")
        return self._esn_miss(record, shared)

    def _find_in_zone(self, street: str, community: str) -> list[Span]:
        spans, zones = self._streets.spans(street), zone_keys(community)
        return [span for span in spans if span.zones & zones] if self._compare_zones else spans

    def _find_street_miss(self, street: str) -> Miss:
        if not street:
            return Miss("street", "The street name is empty.")
        nearest = self._streets.nearest_name(street)
        hint = f" The nearest name is {nearest}." if nearest else ""
        return Miss("street", f"No {self._noun} has the street name {street}.{hint}")

    def _number_miss(
        self, record: LegacyRecord, first: int, last: int, spans: list[Span], elsewhere: list[Span]
    ) -> Miss:
        number = f"{record.prefix}{first}" if first == last else record.numbers()
        if elsewhere:
            return Miss("zone", f"{number} {record.street} is in {_communities(elsewhere)}.")
        message = f"No {self._noun} there has {number}."
        if numbered := [span for span in spans if span.low != NO_NUMBER]:
            near = min(numbered, key=lambda span: max(span.low - first, first - span.high))
            nearest = record._replace(
                low=near.low,
                high=near.high,
                parity=near.parity,
                prefix=near.prefix.upper(),
                suffix="",
            )
            message += f" The nearest is {nearest.numbers()}."
        return Miss("range", message)

    def _esn_miss(self, record: LegacyRecord, spans: list[Span]) -> Miss | None:
        others = {span.esn or "empty" for span in spans if esn_key(span.esn) != esn_key(record.esn)}
        if not self._compare_esns or not others:
            return None
        theirs = " and ".join(sorted(others))
        return Miss(
            "esn", f"The ESN is {record.esn or 'empty'}, but the {self._noun}'s is {theirs}."
        )


def _sharing(spans: list[Span], prefix: str, low: int, high: int, parity: str) -> list[Span]:
    return [
        span
        for span in spans
        if span.low <= high
        and low <= span.high
        and span.prefix == prefix
        and span.shares(low, high, parity)
    ]


def _communities(spans: list[Span]) -> str:
    return " and ".join(sorted({span.community for span in spans} - {""})) or "no community"
