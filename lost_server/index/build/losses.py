"""What callers would lose if one assembly of deliveries took the place of another."""

import time
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np
import shapely

from lost_server.address.text import fold
from lost_server.gis.aggregation.extents import kept, near
from lost_server.index.build.assembly import Assembly
from lost_server.index.build.polygons import SERVICE
from lost_server.index.build.reroutes import Addresses, sampled, winners
from lost_server.index.polygons import Agency, PolygonLayer
from lost_server.settings.server import ReloadSettings

_RECORDS = {"addresses": "address points", "roads": "road segments"}
_MOST_GROUND_CEDED = 0.5  # of an agency's, to other agencies
_MOST_REROUTED_BY_HALF = 0.02  # when one half of a shapefile has changed alone
_FEWEST_REROUTED = 5

Loss = tuple[Collection[str], str]  # the sources to blame, and the rest of "The new data ..."


class _Layer:
    """The polygons of one service that are in effect now."""

    def __init__(self, assembly: Assembly, name: str) -> None:
        file = assembly.polygons(name) if name in assembly.layers else None
        self.polygons = layer = PolygonLayer(file) if file and "cells" in file else None
        self.live: dict[int, Agency] = {}
        self.source: list[str] = []  # by part
        if file and layer:
            now, sources = time.time(), [part.source for part in assembly.layers[name]]
            parts = np.flatnonzero((layer.effective <= now) & (now < layer.expire)).tolist()
            self.live = {part: layer.agencies[layer.agency[part]] for part in parts}
            self.source = [sources[origin] for origin in file.array("origin").tolist()]
        self.agencies = set(self.live.values())

    def apart_from(self, other: "_Layer") -> list[int]:
        theirs = set(map(other.content, other.live))
        return [part for part in self.live if self.content(part) not in theirs]

    def content(self, part: int) -> tuple[bytes, Agency]:
        assert self.polygons
        return bytes(self.polygons.digests[part]), self.live[part]

    def ground(self, parts: Collection[int]) -> Any:
        return shapely.union_all([self.polygons.shape(p) for p in parts] if self.polygons else [])

    def around(self, ground: Any) -> list[int]:
        parts = self.polygons.near(ground.bounds) if self.polygons else []
        return [part for part in parts if part in self.live]


class _Change:
    def __init__(self, old: Assembly, new: Assembly, name: str) -> None:
        self.old, self.new = _Layer(old, name), _Layer(new, name)
        self.gone, self.come = self.old.apart_from(self.new), self.new.apart_from(self.old)
        self._old_uris = {agency.uri for agency in self.old.agencies} - {""}
        self._by_uri, self._by_name = defaultdict(list), defaultdict(list)
        for agency in self.new.agencies if self.gone else ():
            self._by_uri[agency.uri].append(agency)
            self._by_name[fold(agency.name)].append(agency)

    def heirs(self, old: Agency) -> set[Agency]:
        """Of an agency that has lost a polygon."""
        alike = self._by_uri[old.uri] + self._by_name[fold(old.name)]
        return {new for new in alike if self.is_heir(old, new)}

    def is_heir(self, old: Agency, new: Agency) -> bool:
        """An agency may change its name or its URI, but not to the URI of another."""
        if old.uri == new.uri and old.uri:
            return True
        return fold(old.name) == fold(new.name) and new.uri not in self._old_uris


class Losses:
    def __init__(
        self,
        old: Assembly,
        new: Assembly,
        changed: set[str],
        half_changed: Collection[str],
        limits: ReloadSettings,
    ) -> None:
        self._old, self._new, self._changed, self._limits = old, new, changed, limits
        self._half_changed = half_changed

    def by_source(self) -> dict[str, list[str]]:
        found: dict[str, list[str]] = defaultdict(list)
        for sources, loss in self._losses():
            # A source that has not changed loses only by another's doing.
            for source in self._changed.intersection(sources) or self._changed:
                if loss not in found[source]:
                    found[source].append(loss)
        return found

    def _losses(self) -> Iterator[Loss]:
        old, new = self._old, self._new
        moved = self._moved()
        for name in sorted(old.layers.keys() | new.layers.keys()):
            is_same = name in old.layers and name in new.layers
            is_same = is_same and old.origins(name).keys == new.origins(name).keys
            is_service = name.startswith(SERVICE)
            if name in ("municipalities", "zones") or (is_same and not (is_service and moved)):
                continue
            change = _Change(old, new, name)
            lost = list(self._lost_ground(name, change))
            yield from lost
            if is_service:
                yield from self._unroutable(change)
                if not lost and change.old.polygons and change.new.polygons:
                    yield from self._rerouted(change, moved)
        yield from self._lost_civic_coverage()
        yield from self._lost_records()

    def _lost_ground(self, name: str, change: _Change) -> Iterator[Loss]:
        old, new = change.old, change.new
        if name.startswith(SERVICE) and old.live and not new.live:
            yield set(old.source), f"loses the service {min(old.agencies).service}"
            return
        most_ceded = max(_MOST_GROUND_CEDED, self._limits.max_rerouted)
        owned = defaultdict(list)
        for part, agency in old.live.items():
            owned[old.source[part], agency].append(part)
        for source, agency in sorted({(old.source[part], old.live[part]) for part in change.gone}):
            heirs = change.heirs(agency)
            title = _title(name, agency)
            if not heirs:
                yield [source], f"loses {title}"
                continue
            ground = old.ground(owned[source, agency])
            around = new.around(ground)
            rest = ground.difference(new.ground([p for p in around if new.live[p] in heirs]))
            least = min(self._limits.max_ground_loss, _MOST_GROUND_CEDED)
            if rest.area > least * ground.area:
                bare = rest.difference(new.ground(around)).area / ground.area
                if bare > self._limits.max_ground_loss:
                    yield [source], f"leaves {bare:.0%} of the ground of {title} uncovered"
                elif (ceded := rest.area / ground.area - bare) > most_ceded:
                    yield [source], f"gives {ceded:.0%} of the ground of {title} to others"

    def _unroutable(self, change: _Change) -> Iterator[Loss]:
        known = {fold(agency.name) for agency in change.old.agencies if not agency.uri}
        for part in change.come:
            agency = change.new.live[part]
            if not agency.uri and fold(agency.name) not in known:
                loss = f"loses routing, for want of a ServiceURI, to {agency.name}"
                yield [change.new.source[part]], loss

    def _moved(self) -> dict[str, Addresses]:
        """A sample of the addresses of each source that has moved some."""
        found = {}
        for source in sorted(self._changed):
            before, after = (
                [part for kind in _RECORDS for part in each.parts(kind) if part.source == source]
                for each in (self._old, self._new)
            )
            if before and after and [p.key for p in before] != [p.key for p in after]:
                addresses = sampled(before).moved_as(sampled(after))
                if addresses.has_moved().any():
                    found[source] = addresses
        return found

    def _rerouted(self, change: _Change, moved: dict[str, Addresses]) -> Iterator[Loss]:
        old, new = change.old, change.new
        for source, addresses in moved.items():
            yield from self._share(change, source, addresses, by_position=True)
        sources = {old.source[p] for p in change.gone} | {new.source[p] for p in change.come}
        for source in sorted(sources):
            bounds = np.array([
                layer.polygons.bounds[part]
                for layer in (old, new)
                for part in layer.live
                if layer.polygons and layer.source[part] == source
            ])  # fmt: skip
            box = np.r_[bounds[:, :2].min(axis=0), bounds[:, 2:].max(axis=0)]
            addresses = sampled([p for kind in _RECORDS for p in self._old.meeting(kind, box)])
            yield from self._share(change, source, addresses, by_position=False)

    def _share(
        self, change: _Change, source: str, addresses: Addresses, by_position: bool
    ) -> Iterator[Loss]:
        """Of a source's own addresses that move, or else of those in its polygons."""
        old, new = change.old, change.new
        assert old.polygons
        assert new.polygons
        before = winners(old.polygons, old.live, *addresses.before)
        after = winners(new.polygons, new.live, *addresses.after)
        is_own = before >= 0
        if not by_position:
            from_it, to_it = (np.array([*each.source, ""]) == source for each in (old, new))
            is_own &= from_it[before] | to_it[after]
        counted = is_own & (addresses.has_moved() | (not by_position))
        handed: Counter[tuple[Agency, Agency | None]] = Counter()
        pairs, which = np.unique(np.c_[before, after][counted], axis=0, return_inverse=True)
        weights = np.bincount(which, addresses.weight[counted]).tolist()
        for (was, now), weight in zip(pairs.tolist(), weights, strict=True):
            if now < 0 or not change.is_heir(old.live[was], new.live[now]):
                handed[old.live[was], new.live.get(now)] += weight
        is_half = source in self._half_changed and self._limits.max_rerouted < 1
        most = _MOST_REROUTED_BY_HALF if is_half else self._limits.max_rerouted
        total = addresses.weight[is_own].sum()
        if handed.total() >= _FEWEST_REROUTED and handed.total() > most * total:
            (giver, taker), _ = handed.most_common(1)[0]
            loss = (
                f"reroutes {handed.total() / total:.0%} of its addresses for {giver.service}, "
                f"most of them from {giver.name} to {taker.name if taker else 'no agency'}"
            )
            yield [source], loss

    def _lost_civic_coverage(self) -> Iterator[Loss]:
        before, after = (
            {area[1] for area in each.polygons("coverage").json("civic")}
            if "coverage" in each.layers
            else set()
            for each in (self._old, self._new)
        )
        sources = {part.source for part in self._old.parts("coverage")}
        for server in sorted(before - after):
            yield sources, f"loses the addresses that {server} covers"

    def _lost_records(self) -> Iterator[Loss]:
        for kind, noun in _RECORDS.items():
            counts: list[Counter[str]] = [Counter(), Counter()]
            for count, assembly in zip(counts, (self._old, self._new), strict=True):
                for part in assembly.parts(kind):
                    count[part.source] += part.fact(kept)
            before, after = counts
            gains = after - before
            heirs = [part for part in self._new.parts(kind) if part.source in gains]
            for source, lost in (before - after).items():
                # Records may move to another file, or with an annexation to another county's.
                own = [part for part in self._old.parts(kind) if part.source == source]
                around = {id(part) for each in near([*own], [*heirs]) for part in each}
                for heir in sorted({part.source for part in heirs if id(part) in around}):
                    moved = min(lost, gains[heir]) if self._took(kind, source, heir) else 0
                    lost, gains[heir] = lost - moved, gains[heir] - moved
                if lost > self._limits.max_address_loss * before[source]:
                    yield [source], f"loses {lost:,} of {before[source]:,} {noun}"

    def _took(self, kind: str, source: str, heir: str) -> bool:
        """Whether most of what a source lost now lies in the heir, by a sample's positions."""
        was, left, taken = (
            sampled([part for part in assembly.parts(kind) if part.source == owner])
            for assembly, owner in ((self._old, source), (self._new, source), (self._new, heir))
        )
        west, south, east, north = shapely.total_bounds(shapely.points(*taken.before))
        x, y = (axis[~np.isin(was.key, left.key)] for axis in was.before)
        is_inside = (west <= x) & (x <= east) & (south <= y) & (y <= north)
        return bool(len(x) and is_inside.mean() > 0.5)


def _title(layer: str, agency: Agency) -> str:
    if layer.startswith(SERVICE):
        return f"{agency.name} ({agency.service})"
    return f"the area of {agency.name}" if layer == "coverage" else "its provisioning boundary"
