"""Where two counties both draw a border road, each side is that of the county it lies in."""

from collections import defaultdict

import numpy as np
import shapely

from lost_server.gis.aggregation.extents import counties, county_of, kept
from lost_server.gis.aggregation.parts import Part
from lost_server.gis.cleaning.records import Records
from lost_server.gis.cleaning.roads import blank_side
from lost_server.gis.layers import SIDES
from lost_server.gis.text import Array

SAME_ROAD = 2e-4  # degrees, about 20 m: two counties' drawings of one road


def keep_own_sides(parts: list[Part]) -> None:
    parts = [part for part in parts if part.fact(kept)]
    if len(parts) < 2:
        return
    by_home = defaultdict(list)
    for part in parts:
        by_home[part.fact(counties)[0]].append(part)
    # All are found before any is blanked, so that a county depends on its neighbours alone.
    yielded = []
    for part in parts:
        home, named = part.fact(counties)
        others = [county for county in named if home and county != home]
        found = [part.fact(_sides_of, c, owner) for c in others for owner in by_home.get(c, ())]
        yielded.append([sorted({row for each in found for row in each[at]}) for at in (0, 1)])
    for part, rows in zip(parts, yielded, strict=True):
        if any(rows):
            part.apply(_blank, rows)


def _sides_of(records: Records, county: str, owner: Records) -> list[list[int]]:
    """For each side, the rows where it is in that county, and the county's own layer has it."""
    described = (
        county_of(owner, f"_{side}").apply(county.__eq__) & (owner.arrays[f"ToAddr_{side}"] >= 0)
        for side in SIDES
    )
    tree = shapely.STRtree(owner.arrays["geometry"][owner.kept & np.any([*described], axis=0)])
    sides = (records.kept & county_of(records, f"_{side}").apply(county.__eq__) for side in SIDES)
    return [_running_along(records, np.flatnonzero(where), tree).tolist() for where in sides]


def _running_along(records: Records, rows: Array, tree: shapely.STRtree) -> Array:
    for fraction in (0.1, 0.5, 0.9):
        lines = records.arrays["geometry"][rows]
        points = shapely.line_interpolate_point(lines, fraction, normalized=True)
        rows = np.unique(rows[tree.query(points, "dwithin", SAME_ROAD)[0]])
    return rows


def _blank(records: Records, by_side: list[list[int]]) -> None:
    for side, rows in zip(SIDES, by_side, strict=True):
        where = np.zeros(len(records), bool)
        where[rows] = True
        reason = "one side only: the neighbouring county gives the other"
        records.report(where, "duplicate", "withheld", reason, f"FromAddr_{side}")
        blank_side(records, side, where)
