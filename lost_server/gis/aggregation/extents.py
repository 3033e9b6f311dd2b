"""Where each layer lies, which says what other layers it can have to do with."""

from collections import Counter

import numpy as np
import shapely

from lost_server.address.equality import loose_form
from lost_server.gis.aggregation.parts import Conflict, Part
from lost_server.gis.cleaning.records import Records
from lost_server.gis.layers import SIDES
from lost_server.gis.text import Array, Text, combined

UNPLACED = ("aliases", "landmarks", "coverage")
_NEAR = 0.02  # degrees
_FAR = 1.0
_SAMPLE = 5000


def places(records: Records, rows: Array) -> Array:
    """West, south, east and north of each row."""
    if "geometry" in records.arrays:
        return shapely.bounds(records.arrays["geometry"][rows])  # type: ignore[no-any-return]
    return np.column_stack([records.arrays[name][rows] for name in ("Longitude", "Latitude") * 2])


def boxes(parts: list[Part], sampled: bool = False) -> Array:
    """West, south, east and north of each. They are NaN for a layer that is nowhere."""
    return np.array([part.fact(_extents)[sampled] for part in parts], float).reshape(-1, 4)


def near(parts: list[Part], others: list[Part]) -> list[list[Part]]:
    """For each part, the others whose box comes near its own."""
    theirs = boxes(others) if parts else np.empty((0, 4))
    return [[others[at] for at in np.flatnonzero(_apart(b, theirs) < _NEAR)] for b in boxes(parts)]


def kept(records: Records) -> int:
    return int(records.kept.sum())


def counties(records: Records) -> tuple[str, list[str]]:
    """The county that most of a layer is in, if there is one, and all that it names."""
    counts: Counter[str] = Counter()
    for suffix in [f"_{side}" for side in SIDES] if records.kind == "roads" else [""]:
        text = county_of(records, suffix)
        sizes = np.bincount(text.codes, minlength=len(text.values)).tolist()
        counts.update(dict(zip(text.values.to_pylist(), sizes, strict=True)))
    del counts[""]
    return next((name for name, n in counts.items() if n > counts.total() / 2), ""), sorted(counts)


def county_of(records: Records, suffix: str) -> Text:
    return combined(_county, records[f"A1{suffix}"], records[f"A2{suffix}"]).distinct()


def find_strays(parts: list[Part]) -> None:
    """A layer in the wrong coordinate system may land on the earth, but far from the others."""
    placed = (part for part in parts if part.kind not in UNPLACED and part.fact(kept))
    parts = list({id(part.table): part for part in placed}.values())
    every = boxes(parts, sampled=True)
    # Two boxes with a corner in one small square are not far apart, and most layers have a mate.
    squares = [*map(tuple, (every[:, :2] // (_FAR / 2)).tolist())]
    sharing = Counter(squares)
    for at, (part, box) in enumerate(zip(parts, every, strict=True)):
        if len(parts) == 1 or sharing[squares[at]] > 1:
            continue
        if np.count_nonzero(_apart(box, every) < _FAR) > 1:
            continue
        flipped = np.flatnonzero(_apart(box[[1, 0, 3, 2]], every) == 0)
        if others := [parts[other].table for other in flipped if other != at]:
            raise Conflict(
                f"{part.table.source} lies on the other layers only with latitude and longitude "
                "swapped. Swap them back, in it or in them.",
                part.table,
                *(others if len(others) == 1 else ()),
            )
        x, y = (box[:2] + box[2:]) / 2
        part.apply(
            Records.note,
            f"It lies far from every other layer, at {y:.2f}, {x:.2f}. "
            "Check its coordinate system, and the sign of its longitudes.",
        )


def _extents(records: Records) -> list[list[float]]:
    """That of all its rows, and that of a sample, which a stray row seldom stretches."""
    rows = np.flatnonzero(records.kept)
    if records.kind in UNPLACED or not len(rows):
        return [[np.nan] * 4] * 2
    every = places(records, rows)
    return [
        [*each[:, :2].min(axis=0).tolist(), *each[:, 2:].max(axis=0).tolist()]
        for each in (every, every[:: len(rows) // _SAMPLE + 1])
    ]


def _apart(box: Array, others: Array) -> Array:
    west, south, east, north = others.T
    across = np.maximum(np.maximum(west - box[2], box[0] - east), 0)
    return np.hypot(across, np.maximum(np.maximum(south - box[3], box[1] - north), 0))  # type: ignore[no-any-return]


def _county(state: str, county: str) -> str:
    return county and f"{loose_form('A1', state)} {loose_form('A2', county)}"
