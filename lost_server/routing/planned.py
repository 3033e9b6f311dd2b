"""Change sets (draft-ietf-ecrit-lost-planned-changes), from the Effective and Expire of records.

A client polls with the last id that it has seen, and replicas share nothing, so none knows in what
order plans were published. Each id therefore ends in a digest of all the sets before it. When a
delivery slips in a change ahead of a client's id, that id is no longer listed, and the client is
given the whole list again where it would otherwise miss the change.
"""

import hashlib
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from functools import cached_property
from itertools import islice, pairwise
from typing import Any, NamedTuple

import numpy as np
import shapely

from lost_server.address.text import fold
from lost_server.index.arrays import Array
from lost_server.index.points import AddressPoints
from lost_server.index.polygons import Agency, PolygonLayer
from lost_server.index.records import Records
from lost_server.index.sides import RoadSides
from lost_server.index.store import Index
from lost_server.model.services import family
from lost_server.model.times import format_time

ID_FORM = re.compile(r"\d{8}T\d{6}Z-[0-9a-f]{12}-[0-9a-f]{8}")

_PLACE = ("country", "A1", "A2", "A3")
_MOST_STREETS = 20  # that change in one place at one instant; with more, the set is the place
_MOST_INSTANTS_A_DAY = 100  # more are the clock readings of a bulk edit, not plans
_MOST_STEPS = 500  # along one side of a road
_DAY = 86_400
_BESIDE_DEGREES = 0.0003  # an interpolated address stands off its road

PartialLocation = tuple[tuple[str, str], ...]  # elements and their values


class ChangeSet(NamedTuple):
    id: str
    effective: float
    location: PartialLocation  # empty if any address may be affected


class _Change(NamedTuple):
    instant: float
    location: PartialLocation
    content: str  # so that a revised plan is a new set


def kept_since(now: float) -> float:
    """Past sets are kept for 6 to 12 months. They go twice a year, as their going renews ids."""
    today = datetime.fromtimestamp(now, UTC)
    year, month = (today.year, 1) if today.month > 6 else (today.year - 1, 7)
    return datetime(year, month, 1, tzinfo=UTC).timestamp()


class ChangePlan:
    """The change sets of one index from some time on, in the order in which they take effect."""

    def __init__(
        self, index: Index, since: float, pause: Callable[[], None] = lambda: None
    ) -> None:
        """A state's can take seconds, so `pause` is called between small steps."""
        self.since = since
        # Plain tuples and strings, which the garbage collector need not stop calls to walk.
        contents: dict[float, dict[PartialLocation, tuple[str, ...]]] = defaultdict(dict)
        for instant, location, content in _changes(index, since, pause):
            contents[instant][location] = (*contents[instant].get(location, ()), content)
            pause()
        self.ids: list[str] = []
        self._sets: dict[str, tuple[int, float, PartialLocation]] = {}
        history = ""
        for instant in sorted(contents):
            stamp = re.sub("[-:]", "", format_time(instant // 1))
            for location, causes in sorted(contents.pop(instant).items()):
                own = f"{stamp}-{_digest(instant, location, sorted(causes))[:12]}"
                history = _digest(history, own)
                self._sets[own] = len(self.ids), instant, location
                self.ids.append(f"{own}-{history[:8]}")
                pause()

    def after(self, last_seen: str) -> list[str]:
        """The ids that follow one. If it is not listed, as after some deliveries, all of them."""
        found = self._sets.get(last_seen.rpartition("-")[0])
        return self.ids[found[0] + 1 :] if found and self.ids[found[0]] == last_seen else self.ids

    def change_set(self, set_id: str) -> ChangeSet | None:
        """An id from an earlier list will do, so long as the set itself is as it was."""
        found = self._sets.get(set_id.rpartition("-")[0])
        return ChangeSet(set_id, *found[1:]) if found else None


def _changes(index: Index, since: float, pause: Callable[[], None]) -> Iterator[_Change]:
    layers = [_Streets(records, pause) for records in (index.points, index.sides) if len(records)]
    for streets in layers:
        yield from streets.own_changes(since)
    for service in sorted({family(urn) for urn in index.services}):
        boundaries = index.boundaries(service)
        for instant, ground, content in _redrawn(boundaries, since) if boundaries else ():
            for streets in layers:
                yield from streets.on(ground, instant, content)
            if not layers:
                yield _Change(instant, (), content)


def _redrawn(layer: PolygonLayer, since: float) -> Iterator[tuple[float, Any, str]]:
    """When some ground goes to or from an agency, that ground, and a digest of the polygons."""
    for instant in (each for each in layer.changes if each >= since):
        parts: dict[Agency, tuple[list[int], list[int]]] = defaultdict(lambda: ([], []))
        for side, times in enumerate((layer.expire, layer.effective)):
            for part in np.flatnonzero(times == instant).tolist():
                parts[layer.agencies[layer.agency[part]]][side].append(part)
        for agency, sides in parts.items():
            old, new = (shapely.union_all([layer.shape(part) for part in side]) for side in sides)
            ground = shapely.symmetric_difference(old, new)
            if not ground.is_empty:
                shapes = [sorted(bytes(layer.digests[part]) for part in side) for side in sides]
                yield instant, ground, _digest(tuple(agency), shapes)


class _Streets:
    def __init__(self, records: AddressPoints | RoadSides, pause: Callable[[], None]) -> None:
        self._records = records
        self._pause = pause
        self._place_of = np.asarray(records.place_of)

    def own_changes(self, since: float) -> Iterator[_Change]:
        records = self._records
        if not len(records.changes) or records.changes[-1] < since:
            return
        numbers = (
            [records.number] if isinstance(records, AddressPoints) else [records.low, records.high]
        )
        for verb, column in (("appear", "effective"), ("retire", "expire")):
            rows = records.changing(column, since).tolist()
            times, streets, *changes = (
                np.array([each[row] for row in rows], kind)
                for each, kind in (
                    (getattr(records, column), np.float64),
                    *((each, np.int32) for each in (records.street_of, *numbers)),
                )
            )
            instants = _coarsened(times)
            order = np.lexsort((changes[0], streets, self._place_of[streets], instants))
            instants, streets = instants[order], streets[order]
            changed = np.column_stack(changes)[order].astype("<i4")
            for run in _runs(instants, self._place_of[streets]):
                for location, name, part in self._locations(streets[run]):
                    digest = hashlib.sha256(changed[run][part].tobytes()).hexdigest()
                    content = _digest(verb, name, digest)
                    yield _Change(float(instants[run.start]), location, content)

    def on(self, ground: Any, instant: float, content: str) -> Iterator[_Change]:
        """For the streets that have an address on this ground."""
        west, south, east, north = self._boxes
        left, bottom, right, top = ground.bounds
        near = np.flatnonzero((west <= right) & (east >= left) & (south <= top) & (north >= bottom))
        near = near[np.argsort(self._place_of[near], kind="stable")]
        shapely.prepare(ground)
        for run in _runs(self._place_of[near]):
            streets = near[run]
            boxes = shapely.box(*self._boxes[:, streets])
            affected = shapely.contains(ground, boxes)
            for at in np.flatnonzero(shapely.intersects(ground, boxes) & ~affected).tolist():
                affected[at] = self._has_address_on(ground, streets[at])
            streets = streets[affected]
            for location, _, _ in self._locations(streets):
                yield _Change(instant, location, content)

    def _has_address_on(self, ground: Any, street: int) -> bool:
        self._pause()
        records, rows = self._records, self._records.rows(street)
        if isinstance(records, AddressPoints):
            x, y = records.positions(rows)
            return bool(shapely.intersects_xy(ground, x, y).any())
        for row in rows:
            steps = min(records.high[row] - records.low[row] + 2, _MOST_STEPS)
            along = np.arange(1, steps) / steps  # where `position` puts each number
            x, y = records.centerlines.beside(records.feature_of[row], along, records.side[row])
            if shapely.intersects_xy(ground, x, y).any():
                return True
        return False

    def _locations(self, streets: Array) -> Iterator[tuple[PartialLocation, str, slice]]:
        """For the sorted streets of one place: each location, its whole name, and its share."""
        runs = list(islice(_runs(streets), _MOST_STREETS + 1))
        if len(runs) > _MOST_STREETS:
            yield _partial(self._records, int(streets[0]), _PLACE), "", slice(None)
            return
        for run in runs:
            street = int(streets[run.start])
            name = fold(" ".join(self._records.street_values(street).values()))
            # A client's record may lack the street's type and still be valid, so it is not listed.
            yield _partial(self._records, street, (*_PLACE, "RD")), name, run

    @cached_property
    def _boxes(self) -> Array:
        """West, south, east and north, each by street."""
        margin = np.array([[-1], [-1], [1], [1]]) * _BESIDE_DEGREES
        boxes: Array = self._records.street_boxes() + margin
        return boxes


def _partial(records: Records, street: int, elements: tuple[str, ...]) -> PartialLocation:
    values = records.street_values(street)
    return tuple((name, values[name]) for name in elements if name in values)


def _coarsened(instants: Array) -> Array:
    """With those of a crowded day put off to the last of them."""
    distinct, which = np.unique(instants, return_inverse=True)
    for day in _runs(distinct // _DAY):
        if day.stop - day.start > _MOST_INSTANTS_A_DAY:
            distinct[day] = distinct[day.stop - 1]
    coarse: Array = distinct[which]
    return coarse


def _runs(*keys: Array) -> Iterator[slice]:
    """The stretches over which no key changes."""
    differs = np.any([key[1:] != key[:-1] for key in keys], axis=0)
    edges = [0, *(np.flatnonzero(differs) + 1).tolist(), len(keys[0])]
    return (slice(start, stop) for start, stop in pairwise(edges) if start < stop)


def _digest(*parts: object) -> str:
    return hashlib.sha256(ascii(parts).encode()).hexdigest()
