"""The findings that an older delivery did not have.

A finding is known by its check, its rule and its records. Its words will not do, as they hold
counts and examples, nor will its layer's name, which often holds a date.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import shapely

from lost_server.gis.load import load_delivery
from lost_server.settings.document import Settings
from lost_server.steward.check.run import run_checks
from lost_server.steward.findings import Finding

_DECIMALS = 6  # of a degree: about 10 cm
_SLACK = 1e-6  # degrees by which an area may have moved
_ROW_NUMBER = re.compile(r".+#\d+")  # the id of a record with none, which any edit may shift

_Vertices = Counter[tuple[float, float]]


def findings_since(
    findings: Sequence[Finding],
    older: Settings,
    now: float | None = None,
    progress: Callable[[str], None] = lambda _: None,
) -> list[Finding]:
    """Loads and checks the older delivery, and gives `new_findings`. Raises InputError."""

    def report(step: str) -> None:
        progress(f"The older delivery: {step}")

    return new_findings(findings, run_checks(load_delivery(older, report), older, now, report))


def new_findings(findings: Sequence[Finding], older: Sequence[Finding]) -> list[Finding]:
    """Those that are new, or newly critical. One that has gained records keeps only those."""
    known: dict[tuple[str, str, str], _Known] = defaultdict(_Known)
    for finding in older:
        for severity in {finding.severity, "warning"}:
            known[finding.check, finding.rule, severity].add(finding)
    parts = (known[f.check, f.rule, f.severity].new_part(f) for f in findings)
    return [part for part in parts if part]


class _Known:
    """The older findings of one rule."""

    def __init__(self) -> None:
        self._whole: list[Finding] = []  # about a layer, and no record of it
        self._areas: dict[str, list[Any]] = defaultdict(list)
        self._by_id: dict[str, list[frozenset[str]]] = defaultdict(list)
        self._by_vertex: dict[tuple[float, float], list[_Vertices]] = defaultdict(list)

    def add(self, finding: Finding) -> None:
        if _is_ground(finding):
            self._areas[finding.backdrop].append(finding.geometry.buffer(_SLACK, quad_segs=1))
            return
        if not finding.features:
            self._whole.append(finding)
        ids, vertices = frozenset(_lasting_ids(finding)), _vertices(finding)
        for id_ in ids:
            self._by_id[id_].append(ids)
        for vertex in vertices:
            self._by_vertex[vertex].append(vertices)

    def new_part(self, finding: Finding) -> Finding | None:
        if _is_ground(finding):
            return None if self._has_ground(finding) else finding
        if any(_layer_key(each) == _layer_key(finding) for each in self._whole):
            return None
        ids, vertices = _lasting_ids(finding), _vertices(finding)
        known = {each for id_ in ids for each in self._by_id.get(id_, ())}
        closest = max(known, key=lambda each: len(each.intersection(ids)), default=frozenset())
        added = [id_ for id_ in finding.features if id_ not in closest]
        if finding.features and not added:
            return None
        # Ids may have been given out anew, so the same fault in the same place is the old one.
        same_place = self._by_vertex.get(next(iter(vertices)), ()) if vertices else ()
        if any(vertices <= each for each in same_place):
            return None
        return _narrowed(finding, added, self._by_vertex) if closest else finding

    def _has_ground(self, finding: Finding) -> bool:
        areas = self._areas[finding.backdrop]
        met = shapely.intersects(areas, finding.geometry)
        covered = shapely.union_all([area for area, meets in zip(areas, met, strict=True) if meets])
        return bool(covered.covers(finding.geometry))


def _is_ground(finding: Finding) -> bool:
    """A gap is its ground: the same two polygons may well have a second one."""
    return bool(finding.backdrop) and shapely.get_dimensions(finding.geometry) == 2


def _layer_key(finding: Finding) -> str:
    return re.sub(r" \(.*\)$|[\W\d_]+", "", finding.layer).lower()


def _lasting_ids(finding: Finding) -> list[str]:
    """Row numbers count only where there is no place to go by."""
    is_placed = finding.geometry is not None
    return [id_ for id_ in finding.features if not (is_placed and _ROW_NUMBER.fullmatch(id_))]


def _vertices(finding: Finding) -> _Vertices:
    coordinates = shapely.get_coordinates(finding.geometry).round(_DECIMALS)
    return Counter((x, y) for x, y in coordinates.tolist())


def _narrowed(finding: Finding, added: list[str], old_vertices: Any) -> Finding:
    """Records that are each at fault are cut to the new ones. A pair stays whole."""
    if len(finding.features) <= 2:
        return finding
    are = "is" if len(added) == 1 else "are"
    message = f"{finding.message} {len(added):,} of these records {are} new."
    addresses = min(finding.addresses, len(added))
    finding = finding._replace(features=added, message=message, addresses=addresses)
    spots = [vertex for vertex in _vertices(finding) if vertex not in old_vertices]
    if not spots or shapely.get_dimensions(finding.geometry):
        return finding
    return finding._replace(location=spots[0][::-1], geometry=shapely.multipoints(spots))
