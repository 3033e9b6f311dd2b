"""Address points, matched by their address, as ids are often made anew for each delivery."""

from collections.abc import Iterator

import numpy as np

from lost_server.address.display import address_text
from lost_server.index.arrays import Array
from lost_server.model.civic import CivicAddress
from lost_server.model.shapes import Point
from lost_server.steward.diff.changes import Change, Subject
from lost_server.steward.diff.version import (
    Identity,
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


class _Points:
    """A delivery's live points, gathered by address."""

    def __init__(self, version: Version, naming: frozenset[str], detail: frozenset[str]) -> None:
        self.version = version
        self._records = records = version.index.points
        self.rows = rows = version.live(records)
        number = np.asarray(records.number)[rows]
        names = street_hashes(records, rows, naming) + column_hashes(records, rows, naming)
        landmarks = column_hashes(records, rows, ["LMK"]) * (number < 0)
        self.names, self.group, self.sizes = np.unique(
            mix(names + landmarks, number), return_inverse=True, return_counts=True
        )
        self.route = version.route_numbers(*(axis[rows] for axis in records.coordinates))
        details = street_hashes(records, rows, detail) + column_hashes(records, rows, detail)
        self.details = self._sum(mix(details, 1))
        self.routes = self._sum(mix(details, version.route_hashes(self.route)))

    def groups_in(self, other: "_Points") -> Array:
        """For each point, the other delivery's group with its address, or -1."""
        if not len(other.names):
            return np.full(len(self.rows), -1)
        at = np.minimum(other.names.searchsorted(self.names), len(other.names) - 1)
        return np.where(other.names[at] == self.names, at, -1)[self.group]

    def describe(self, at: int) -> tuple[CivicAddress, Subject]:
        records, row = self._records, int(self.rows[at])
        address = address_of(records, row, records.number[row])
        longitude, latitude = records.position(row)
        text = address_text(address)
        return address, Subject("point", records.record_id(row), text, (latitude, longitude))

    def _sum(self, values: Array) -> Array:
        """By group. The extra one at the end is group -1."""
        sums = np.zeros(len(self.names) + 1, np.uint64)
        np.add.at(sums, self.group, values)
        return sums


def point_changes(old: Version, new: Version) -> Iterator[Change]:
    naming, detail = compared_elements(old.index.points, new.index.points)
    before, after = _Points(old, naming, detail), _Points(new, naming, detail)

    fresh = {at: after.describe(at) for at in np.flatnonzero(after.groups_in(before) < 0).tolist()}
    # False for a new address that is only the fuller form of an old one.
    is_added = {identity(address): True for address, _ in fresh.values()}
    twin = before.groups_in(after)
    member = np.zeros(len(after.names), np.int64)
    member[after.group] = np.arange(len(after.rows))
    for at in np.flatnonzero(before.routes[before.group] != after.routes[twin]).tolist():
        _, subject = before.describe(at)
        group = before.group[at]
        if before.sizes[group] == 1 and before.details[group] == after.details[twin[at]]:
            # The same lone record in both, so its position decides.
            was = old.routes_numbered(before.route[at])
            now = new.routes_numbered(after.route[member[twin[at]]])
            yield from old.handovers(subject, was, now)
        else:
            yield from _asked(old, new, int(before.rows[at]), subject, twin[at] < 0, is_added)
    for at, (address, subject) in fresh.items():
        if not is_added[identity(address)]:
            continue
        yield Change("added", subject)
        if len(old.index.sides) and not old.validate(address).invalid:  # a range answered for it
            now = new.routes_numbered(after.route[at])
            yield from old.handovers(subject, old.routes(address), now)


def _asked(
    old: Version,
    new: Version,
    row: int,
    subject: Subject,
    is_gone: bool,
    is_added: dict[Identity, bool],
) -> Iterator[Change]:
    points = old.index.points
    address, was = address_on_file(old, points, row, points.number[row])
    now = new.validate(address)
    if now.invalid and not was.invalid:
        yield Change("invalidated", subject, reason=why_invalid(now))
    elif is_gone:
        full = now.complete or address
        gain = amendment(address, now)
        if gain and identity(full) in is_added:
            is_added[identity(full)] = False
            yield Change("amended", subject, reason=gain)
        else:
            state = "was not valid before either" if now.invalid else "is still valid without it"
            state = f"now stands for {address_text(full)}" if gain else state
            yield Change("removed", subject, reason=f"The point is gone. The address {state}.")
    # An invalid address leads nowhere certain, but its building still stands.
    spot = Point(*subject.location)
    earlier = old.routes(spot if was.invalid else address)
    yield from old.handovers(subject, earlier, new.routes(spot if now.invalid else address))
