"""Ranges that are keyed even and odd, and so do not say which side of the road each is on.

Address points show the side. Where none does and the side decides the agency, the range is unused.
"""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
import shapely

from lost_server.address.text import fold
from lost_server.gis.cleaning.records import Records
from lost_server.gis.layers import FIELDS, SIDES
from lost_server.gis.text import Array, Text, combined
from lost_server.model.civic import NO_NUMBER

_METRE = 1 / 111_320  # degrees of latitude
_REACH = 150 * _METRE  # how far from its road a point may stand and still tell
_ON_THE_LINE = 1.5 * _METRE
_ASIDE = 10 * _METRE  # where the server puts a number that has no point
_STRIDE = 25 * _METRE
# Columns named left and right are doubted when a sample of points denies this many of their roads.
_SAMPLE, _FEWEST_ROADS, _SHARE = 1000, 5, 0.25
_SPELLINGS = (("e", "o"), ("ev", "od"), ("evn", "odd"), ("even", "odd"), ("even", "od"))


def suspicion(roads: Records) -> str:
    """Whether its columns are `named` for parity, only `look` so, or neither."""
    if not roads.kept.any():
        return ""
    return "named" if _is_keyed(roads, "ToAddr") else "look" if _one_parity_a_side(roads) else ""


def is_denied(roads: Records, *addresses: Records) -> bool:
    """Whether a sample of points shows that columns named left and right are odd and even."""
    right, wrong = _votes(roads, _scale(roads), addresses, _SAMPLE)
    return bool((wrong & ~right).sum() >= max(_FEWEST_ROADS, _SHARE * (right | wrong).sum()))


def orient(roads: Records, *others: Records) -> None:
    """`others` are the address points and the boundaries around."""
    addresses, boundaries = (
        [o for o in others if o.kind == k] for k in ("addresses", "boundaries")
    )
    fields = [name[:-2] for name in FIELDS["roads"] if name.endswith("_L")]
    keyed = [field for field in fields if _is_keyed(roads, field)]
    named, scale = "ToAddr" in keyed, _scale(roads)
    right, wrong = _votes(roads, scale, addresses)
    swapped = roads.table.swapped = wrong & ~right
    for field in sorted({*keyed, "FromAddr", "Parity"}) if named else fields:
        _swap(roads, field, swapped)
    if not named:
        reason = "left and right are swapped, as address points show"
        roads.repaired(swapped, "swapped", reason, "FromAddr_L")

    ranged = np.any([roads.arrays[f"ToAddr_{side}"] >= 0 for side in SIDES], axis=0)
    unknown = roads.kept & ranged & (right == wrong)
    lost = _divides_agencies(_scaled(roads, unknown, scale), scale, boundaries)
    reason = (
        "ranges keyed even and odd are ignored on a border road, as no address point shows "
        "their sides"
    )
    roads.repaired(lost, "side", reason, "FromAddr_L")
    for side in SIDES:
        for name in (f"FromAddr_{side}", f"ToAddr_{side}"):
            roads.arrays[name] = np.where(lost, NO_NUMBER, roads.arrays[name])
        parity = f"Parity_{side}"
        roads[parity] = roads[parity].put(np.flatnonzero(lost), Text.constant("Z", 1))
    roads.note(
        "Its ranges are keyed even and odd, not left and right. Address points show the sides of "
        f"{(right != wrong).sum():,} roads. Of the others, {(unknown & ~lost).sum():,} have the "
        "same agencies on both sides, and are taken as mapped."
    )


def _scale(roads: Records) -> Array:
    south = shapely.bounds(roads.arrays["geometry"][roads.kept.argmax()])[1]
    return np.array([np.cos(np.radians(south)), 1])


def _is_keyed(roads: Records, field: str) -> bool:
    """Whether the columns of the two sides are named as EVEN_LO and ODD_LO, or TO_E and TO_O."""
    names = [" ".join(roads.table.fields.get(f"{field}_{side}", ())).lower() for side in SIDES]
    return any(
        one[: found.start()] + odd + one[found.end() :] == other
        for one, other in (names, names[::-1])
        for even, odd in _SPELLINGS
        for found in re.finditer(even, one)
    ) or {"".join(re.findall("even|odd", name)) for name in names} == {"even", "odd"}


def _one_parity_a_side(roads: Records) -> bool:
    """True sides often look so too. Only address points can tell the two apart."""
    left, right = (roads[f"Parity_{side}"].apply("EO".find, int)[roads.kept] for side in SIDES)
    odd_left = np.r_[left[left >= 0] == 1, right[right >= 0] == 0]
    return len(odd_left) > 0 and not 0.02 < odd_left.mean() < 0.98


def _scaled(roads: Records, where: Array, scale: Array) -> Array:
    lines = np.full(len(roads), None)
    lines[where] = shapely.transform(roads.arrays["geometry"][where], lambda xy: xy * scale)
    return lines


def _votes(
    roads: Records, scale: Array, addresses: Sequence[Records], sample: int = 0
) -> tuple[Array, Array]:
    """By road: whether a point bears out the sides as mapped, and whether one denies them."""
    right, wrong = np.zeros((2, len(roads)), bool)
    extent = shapely.total_bounds(roads.arrays["geometry"][roads.kept])
    for points in addresses:
        x, y = (points.arrays[name] for name in ("Longitude", "Latitude"))
        near = shapely.box(*extent).buffer(2 * _REACH / scale[0]).bounds
        inside = (near[0] <= x) & (x <= near[2]) & (near[1] <= y) & (y <= near[3])
        rows = np.flatnonzero(points.kept & (points.arrays["Add_Number"] > 0) & inside)
        rows = rows[:: len(rows) // sample + 1] if sample else rows
        streets = [roads["St_Name"], points["St_Name"].take(rows).distinct()]
        names = Text.concat(streets).distinct().map(fold).distinct().codes
        lines = _scaled(
            roads, roads.kept & np.isin(names[: len(roads)], names[len(roads) :]), scale
        )
        xy = np.column_stack([x[rows], y[rows]])
        spots = shapely.points(xy * scale)
        at, road = shapely.STRtree(lines).query(spots, "dwithin", _REACH)
        same = names[road] == names[len(roads) + at]
        at, road = at[same], road[same]
        number = points.arrays["Add_Number"][rows[at]]
        on_left, on_right = (_holds(roads, side, road, number) for side in SIDES)
        along = shapely.line_locate_point(lines[road], spots[at])
        foot, normal = _frame(lines[road], along)
        leftward = ((xy[at] * scale - foot) * normal).sum(axis=1)
        tells = (on_left != on_right) & (abs(leftward) > _ON_THE_LINE)
        tells &= (along > 0) & (along < shapely.length(lines[road]))
        agrees = on_left == (leftward > 0)
        right[road[tells & agrees]] = wrong[road[tells & ~agrees]] = True
    return right, wrong


def _holds(roads: Records, side: str, road: Array, number: Array) -> Array:
    low, high = np.sort([roads.arrays[f"{end}_{side}"][road] for end in ("FromAddr", "ToAddr")], 0)
    parity = roads[f"Parity_{side}"].apply("EO".find, int)[road]
    holds: Array = (low <= number) & (number <= high) & (parity == number % 2)
    return holds


def _frame(lines: Array, along: Array) -> tuple[Array, Array]:
    """The spot on each line, and the unit vector to its left."""
    before, spot, after = (
        shapely.get_coordinates(shapely.line_interpolate_point(lines, np.maximum(along + step, 0)))
        for step in (-_METRE, 0, _METRE)
    )
    dx, dy = (after - before).T
    return spot, np.column_stack([-dy, dx]) / np.maximum(np.hypot(dx, dy), 1e-15)[:, None]


def _swap(roads: Records, field: str, where: Array) -> None:
    names = [f"{field}_{side}" for side in SIDES]
    if names[0] in roads.arrays:
        one, other = (roads.arrays[name] for name in names)
        roads.arrays |= {
            names[0]: np.where(where, other, one),
            names[1]: np.where(where, one, other),
        }
    else:
        rows, (left, right) = np.flatnonzero(where), (roads[name] for name in names)
        roads[names[0]] = left.put(rows, right.take(rows))
        roads[names[1]] = right.put(rows, left.take(rows))


def _divides_agencies(lines: Array, scale: Array, boundaries: Sequence[Records]) -> Array:
    """Whether, anywhere along each line, some service differs from one side to the other."""
    counts = np.ceil(np.nan_to_num(shapely.length(lines)) / _STRIDE).astype(int)
    road = np.repeat(np.arange(len(lines)), counts)
    step = np.arange(len(road)) - (np.cumsum(counts) - counts)[road] + 0.5
    foot, normal = _frame(lines[road], step / counts[road] * shapely.length(lines[road]))
    tree = shapely.STRtree(
        shapely.points(np.r_[foot + normal * _ASIDE, foot - normal * _ASIDE] / scale)
    )
    divides = np.zeros(len(lines), bool)
    for part in boundaries:
        rows = np.flatnonzero(part.kept)
        polygon, spot = tree.query(part.arrays["geometry"][rows], "intersects")
        agencies = combined(
            lambda urn, uri, name: f"{urn} {uri or fold(name)}",
            *(part[name] for name in ("ServiceURN", "ServiceURI", "DsplayName")),
        ).distinct()
        found = pd.DataFrame({"spot": spot, "agency": agencies.codes[rows[polygon]]})
        for name in ("Effective", "Expire"):
            found[name] = part.arrays[name][rows[polygon]]
        found = found.drop_duplicates()
        found["spot"] %= max(len(road), 1)
        divides[road[found.spot[~found.duplicated(keep=False)]]] = True
    return divides
