"""Address ranges, compared number by number, so that splitting or joining roads changes nothing."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely

from lost_server.address.display import address_text
from lost_server.index.arrays import Array
from lost_server.index.build.grouping import expand
from lost_server.index.centerlines import STEP_METRES
from lost_server.index.earth import metres_per_degree
from lost_server.index.sides import BOTH
from lost_server.model.civic import NO_NUMBER, CivicAddress
from lost_server.model.shapes import Point
from lost_server.steward.diff.changes import Change, Subject
from lost_server.steward.diff.version import (
    Version,
    address_of,
    address_on_file,
    amendment,
    column_hashes,
    compared_elements,
    identity,
    mix,
    street_hashes,
    why_invalid,
)

_MOST_NUMBERS = 20_000  # of one side; a longer range is sampled
_BATCH_NUMBERS = 1_000_000


class _Cover(NamedTuple):
    """Pairs of a side and one of its numbers, in order."""

    side: Array
    slot: Array  # the number's position among those being compared
    number: Array
    longitude: Array
    latitude: Array


class _News(NamedTuple):
    """Numbers that seem new, and by street those that only gained a town or a directional."""

    added: list[tuple[object, Array, Subject]]
    amended: defaultdict[object, set[int]]


class _Sides:
    """A delivery's live road sides that have numbers."""

    def __init__(self, version: Version, naming: frozenset[str], detail: frozenset[str]) -> None:
        self.version = version
        self._records = records = version.index.sides
        rows = version.live(records)
        self.rows = rows = rows[np.asarray(records.high)[rows] != NO_NUMBER]
        self.low, self.high, self.parity, self._descends, self._side, self._road, validates = (
            np.asarray(getattr(records, name))[rows].astype(np.int64)
            for name in ("low", "high", "parity", "descends", "side", "feature_of", "validates")
        )
        self.street = street_hashes(records, rows, naming) + column_hashes(records, rows, naming)
        details = street_hashes(records, rows, detail) + column_hashes(records, rows, detail)
        self.details = mix(details, validates)

    def contents(self) -> Array:
        """A hash of all that a side says, and of where its first, middle and last numbers go."""
        content = mix(self.street, self.details)
        if not len(self.rows):
            return content
        lines = self._records.centerlines
        vertices = mix(lines.x.view(np.uint64), lines.y.view(np.uint64))
        first = vertices[lines.starts[self._road]]
        shape = np.add.reduceat(vertices, lines.starts[:-1])[self._road]
        for values in (self.low, self.high, self.parity, self._descends, self._side, first, shape):
            content = mix(content, values)
        every = np.arange(len(self.rows))
        for numbers in (self.low, (self.low + self.high) // 2, self.high):
            content = mix(content, self.routes_at(*self._positions(every, numbers)))
        return content

    def near(self, ground: list[shapely.Geometry]) -> Array:
        """Whether each side's numbers could stand on this ground."""
        found = np.zeros(len(self.rows), bool)
        if ground and len(self.rows):
            lines = self._records.centerlines
            west, south, east, north = (
                extreme.reduceat(axis, lines.starts[:-1])[self._road]
                for extreme in (np.minimum, np.maximum)
                for axis in (lines.x, lines.y)
            )
            dx, dy = (1.1 * STEP_METRES / metres for metres in metres_per_degree(south))
            boxes = shapely.box(west - dx, south - dy, east + dx, north + dy)
            found[shapely.STRtree(boxes).query(ground, "intersects")[1]] = True
        return found

    def routes_at(self, longitudes: Array, latitudes: Array) -> Array:
        return self.version.route_hashes(self.version.route_numbers(longitudes, latitudes))

    def counts(self, sides: Array) -> Array:
        counts: Array = np.minimum(self.high[sides] - self.low[sides] + 1, _MOST_NUMBERS)
        return counts

    def keys(self, sides: Array, streets: Array) -> Array:
        """Each number of these sides, with its street's position in the upper bits."""
        counts = self.counts(sides)
        owner, offset = expand(np.zeros_like(counts), counts)
        span = (self.high - self.low)[sides]
        numbers = self.low[sides][owner] + offset * span[owner] // np.maximum(counts - 1, 1)[owner]
        keys: Array = streets.searchsorted(self.street[sides])[owner] << 32 | numbers
        return keys

    def cover(self, streets: Array, keys: Array) -> _Cover:
        sides = np.flatnonzero(np.isin(self.street, streets))
        street = streets.searchsorted(self.street[sides]) << 32
        start = keys.searchsorted(street | self.low[sides])
        owner, slot = expand(start, keys.searchsorted(street | self.high[sides], "right"))
        side = sides[owner]
        number = keys[slot] & 0xFFFFFFFF
        fits = self.parity[side] != 1 - number % 2
        side, slot, number = side[fits], slot[fits], number[fits]
        return _Cover(side, slot, number, *self._positions(side, number))

    def address(self, side: int, number: int) -> CivicAddress:
        return address_of(self._records, int(self.rows[side]), number)

    def subject(self, cover: _Cover, run: range) -> Subject:
        side, row = cover.side[run.start], int(self.rows[cover.side[run.start]])
        first, last = int(cover.number[run.start]), int(cover.number[run[-1]])
        values = self.address(side, first).values
        if first != last:
            parity = "" if self.parity[side] == BOTH else (" (even)", " (odd)")[self.parity[side]]
            values["HNO"] = f"{first} to {values.get('HNP', '')}{last}{parity}"
        drawn = [*run[:: max(1, len(run) // 30)], run[-1]]
        line = shapely.linestrings(cover.longitude[drawn], cover.latitude[drawn])
        middle = run[len(run) // 2]
        location = float(cover.latitude[middle]), float(cover.longitude[middle])
        text = address_text(CivicAddress(values))
        record = self._records.record_id(row)
        return Subject("range", record, text, location, line if first != last else None)

    def _positions(self, sides: Array, numbers: Array) -> tuple[Array, Array]:
        """`RoadSides.position`, for many at once."""
        fraction = (numbers - self.low[sides] + 1) / (self.high[sides] - self.low[sides] + 2)
        fraction = np.where(self._descends[sides], 1 - fraction, fraction)
        return self._records.centerlines.beside(self._road[sides], fraction, self._side[sides])


def range_changes(old: Version, new: Version, ground: list[shapely.Geometry]) -> Iterator[Change]:
    """`ground` is what changes hands."""
    naming, detail = compared_elements(old.index.sides, new.index.sides)
    both = _Sides(old, naming, detail), _Sides(new, naming, detail)

    contents = [sides.contents() for sides in both]
    _, inverse = np.unique(np.concatenate(contents), return_inverse=True)
    surplus = np.bincount(inverse, np.repeat([1, -1], [len(each) for each in contents]))
    differs = np.split(surplus[inverse] != 0, [len(contents[0])])
    changed = [np.flatnonzero(d | s.near(ground)) for s, d in zip(both, differs, strict=True)]
    pairs = list(zip(both, changed, strict=True))

    streets, street = np.unique(
        np.concatenate([s.street[c] for s, c in pairs]), return_inverse=True
    )
    sizes = np.bincount(street, np.concatenate([s.counts(c) for s, c in pairs]))
    cuts = np.flatnonzero(np.diff(np.cumsum(sizes) // _BATCH_NUMBERS)) + 1
    news = _News([], defaultdict(set))
    for batch in filter(len, np.split(streets, cuts)):
        keys = [sides.keys(c[np.isin(sides.street[c], batch)], batch) for sides, c in pairs]
        yield from _batch_changes(*both, batch, np.unique(np.concatenate(keys)), news)
    for name, numbers, subject in news.added:
        if name not in news.amended or not news.amended[name].issuperset(numbers.tolist()):
            yield Change("added", subject)


def _batch_changes(
    before: _Sides, after: _Sides, streets: Array, keys: Array, news: _News
) -> Iterator[Change]:
    was, now = before.cover(streets, keys), after.cover(streets, keys)
    old_state, new_state = np.zeros((2, len(keys)), np.uint64)
    for sides, cover, state in ((before, was, old_state), (after, now, new_state)):
        routes = sides.routes_at(cover.longitude, cover.latitude)
        np.add.at(state, cover.slot, mix(sides.details[cover.side], routes))

    differs = old_state[was.slot] != new_state[was.slot]
    outcome = mix(old_state[was.slot], new_state[was.slot])
    ground = after.routes_at(was.longitude[differs], was.latitude[differs])
    outcome[differs] = mix(outcome[differs], ground)
    for run in _runs(was.side, outcome, differs):
        is_covered = bool(new_state[was.slot[run.start]])
        yield from _asked(before, after.version, was, run, is_covered, news)
    is_new = old_state[now.slot] == 0
    for run in _runs(now.side, is_new, is_new):
        name = identity(after.address(now.side[run.start], NO_NUMBER))
        news.added.append((name, now.number[run.start : run.stop], after.subject(now, run)))


def _asked(
    before: _Sides, new: Version, cover: _Cover, run: range, is_covered: bool, news: _News
) -> Iterator[Change]:
    """These numbers fare alike, so one that has no address point speaks for all."""
    old, row = before.version, int(before.rows[cover.side[run.start]])
    for at in run:
        address, was = address_on_file(old, old.index.sides, row, int(cover.number[at]))
        now = new.validate(address)
        if "HNO" in was.valid or "HNO" in now.valid:
            continue
        subject = before.subject(cover, run)
        if now.invalid and not was.invalid:
            yield Change("invalidated", subject, reason=why_invalid(now))
        elif now.complete and (gain := amendment(address, now)):
            numbers = cover.number[run.start : run.stop].tolist()
            news.amended[identity(now.complete, less="HNO")].update(numbers)
            yield Change("amended", subject, reason=gain)
        # A side that is barred from validating still routes, as do ranges that overlap.
        spot = Point(float(cover.latitude[at]), float(cover.longitude[at]))
        later = new.routes(address if is_covered or not now.invalid else spot)
        yield from old.handovers(subject, old.routes(address), later)
        return


def _runs(side: Array, outcome: Array, wanted: Array) -> Iterator[range]:
    if len(side):
        breaks = np.flatnonzero((side[1:] != side[:-1]) | (outcome[1:] != outcome[:-1])) + 1
        for start, end in pairwise([0, *breaks.tolist(), len(side)]):
            if wanted[start]:
                yield range(start, end)
