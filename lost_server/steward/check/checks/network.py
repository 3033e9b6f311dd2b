"""How road segments join one another."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import shapely

from lost_server.steward.check.lifetimes import alive, contemporaries, groups, meeting
from lost_server.steward.check.plane import gathered, near
from lost_server.steward.check.registry import Fault, check
from lost_server.steward.check.survey import Scope
from lost_server.steward.check.wording import amount

_TOUCHING = 0.01  # metres
_NEAR_MISS = 5  # metres: an end farther from any road is a dead end...
_BREAK = 15  # ...unless it is this near to a loose end of its own street
_STACKED_WITHIN = 0.1  # metres
_STACKED_LENGTH = 3  # metres: roads that fork at a sharp angle stay close for less


@check("road-unsnapped", "warning")
def unsnapped(data: Scope) -> Iterator[Fault]:
    """The end of a road that just misses or just overshoots another road."""
    roads = data.all.roads
    lines = roads["shape"].to_numpy()
    ends = _road_ends(roads)
    together = contemporaries(ends, ["node"])
    alone = ~together.duplicated(["node", "at"], keep=False) & (together["at"] == together.start)
    loose = together[alone].reset_index(drop=True)
    spots = loose.spot.to_numpy()

    end, road = near(spots, data.all.road_tree, _BREAK)
    kept = (loose.record.to_numpy()[end] != road) & alive(roads, loose["at"].to_numpy()[end], road)
    end, road = end[kept], road[kept]
    metres = shapely.distance(spots[end], lines[road])
    # The far end of a short stub is near the very road that it leaves.
    leaves = shapely.dwithin(loose.far_spot.to_numpy()[end], lines[road], _TOUCHING)
    leaves &= shapely.length(loose["shape"].to_numpy()[end]) < 2 * _BREAK
    broken = (loose.street.to_numpy()[end] == roads.street.to_numpy()[road]) & (
        roads.street.to_numpy()[road] >= 0
    )
    miss = ~np.isin(end, end[metres <= _TOUCHING]) & ~leaves & ((metres <= _NEAR_MISS) | broken)
    found = loose.iloc[end[miss]].assign(metres=metres[miss], other=road[miss])
    found = found.sort_values("metres", kind="stable").drop_duplicates(["record", "node"])
    excused = ~roads.record.isin(data.roads.record).to_numpy()
    mutual = {(row.record, row.other) for row in found.itertuples()}
    names, ids = roads.name.to_numpy(), roads.id.to_numpy()
    for row in data.subject(found).itertuples():
        if excused[row.other] and (row.other, row.record) in mutual:
            continue
        message = (
            f"An end of {row.name} is {amount(row.metres)} m from {names[row.other]} and does "
            "not touch it. Snap it to that road."
        )
        shape = gathered([row.shape, lines[row.other]])
        yield Fault(row.table, [row.id, ids[row.other]], message, shape, row.at, spot=row.spot)


@check("road-stacked", "warning")
def stacked(data: Scope) -> Iterator[Fault]:
    """Two segments that run on top of each other."""
    roads = data.roads
    lines = roads["shape"].to_numpy()
    # Lines that share a stretch share the middle of a straight piece, or the stretch is at an end.
    vertices, owner = shapely.get_coordinates(lines, return_index=True)
    piece = owner[1:] == owner[:-1]
    middles = shapely.points((vertices[1:] + vertices[:-1])[piece] / 2)
    inset = np.minimum(_STACKED_LENGTH, shapely.length(lines) / 2)
    samples = [middles, *(shapely.line_interpolate_point(lines, way * inset) for way in (1, -1))]
    owner = np.concatenate([owner[1:][piece], np.arange(len(lines)), np.arange(len(lines))])
    sample, road = near(np.concatenate(samples), shapely.STRtree(lines), _STACKED_WITHIN)
    pairs = np.sort(np.column_stack([owner[sample], road]), axis=1)
    first, second = np.unique(pairs[pairs[:, 0] != pairs[:, 1]], axis=0).T

    at = meeting(roads.iloc[first], roads.iloc[second])
    band = shapely.buffer(lines[first], _STACKED_WITHIN, cap_style="flat")
    shared = shapely.intersection(band, lines[second])
    shorter = np.minimum(shapely.length(lines[first]), shapely.length(lines[second]))
    enough = shapely.length(shared) >= np.clip(0.9 * shorter, 0.5, _STACKED_LENGTH)
    # Two counties each deliver a border road, and each describes one side (Wyoming 2.4).
    sides = data.all.sides
    halved = roads.record.isin(sides.record[~sides.described]).to_numpy()
    stewards = data.all.road_values("DiscrpAgID").array.codes[roads.record.to_numpy()]
    border = halved[first] & halved[second] & (stewards[first] != stewards[second])
    kept = enough & ~border & ~np.isnan(at)
    pair = (roads.iloc[side[kept]].itertuples() for side in (first, second))
    for one, other, shape, when in zip(*pair, shared[kept], at[kept], strict=True):
        names = f"{one.name} and {other.name}"
        message = (
            f"{f'Two segments of {one.name}' if one.name == other.name else names} are stacked for "
            f"{amount(shape.length)} m. Keep one, and make any other name an alias."
        )
        yield Fault(one.table, [one.id, other.id], message, shape, when)


@check("road-one-way", "warning")
def one_way(data: Scope) -> Iterator[Fault]:
    """One-way segments of a street that lead into each other, or out of each other."""
    roads = data.all.roads
    way = pd.Series(data.all.mapped(roads, "OneWay"), dtype="str").str.upper().to_numpy()
    flow = np.select([way == "FT", way == "TF"], [1, -1], 0)
    if not flow.any():
        return
    ends = _road_ends(roads.assign(flow=flow))
    ends = contemporaries(ends.assign(inflow=ends.flow * np.where(ends.is_head, -1, 1)), ["node"])
    ends["degree"] = ends.groupby(["node", "at"]).id.transform("size")
    street = ends.groupby(["node", "at", "street"]).inflow
    size, net = street.transform("size"), street.transform("sum").abs()
    # Where no other road meets them, a one-way cannot go on as a two-way either.
    wrong = ends[
        (size == 2) & ((net == 2) | ((net == 1) & (ends.degree == 2))) & (ends.street >= 0)
    ]
    pairs = [
        rows for rows in groups(data.subject(wrong), ["node", "at", "street"]) if len(rows) > 1
    ]
    conflicts = wrong.groupby("record").node.nunique()
    for rows in pairs:
        # A segment at odds with its neighbours at both ends is the one cause of both conflicts.
        culprits = [row for row in rows if conflicts[row.record] > 1]
        first = rows[0]
        if len(culprits) == 1:
            road = culprits[0]
            message = f"A segment of {road.name} has another one-way value than those at its ends."
            yield Fault(road.table, [road.id], f"{message} Correct it.", road.shape, road.at)
            continue
        how = {2: "lead into each other", -2: "lead away from each other"}.get(
            sum(row.inflow for row in rows), "change between one-way and two-way at no junction"
        )
        message = f"Two segments of {first.name} {how}. Correct the one-way value of one."
        shape = gathered(row.shape for row in rows)
        yield Fault(
            first.table, [row.id for row in rows], message, shape, first.at, spot=first.spot
        )


def _road_ends(roads: pd.DataFrame) -> pd.DataFrame:
    """Each road twice, with the `node` and `spot` of one of its ends."""
    lines = roads["shape"].to_numpy()
    head, tail = (shapely.line_interpolate_point(lines, end, normalized=True) for end in (0, 1))
    return pd.concat(
        [
            roads.assign(is_head=True, node=roads["head"], spot=head, far_spot=tail),
            roads.assign(is_head=False, node=roads["tail"], spot=tail, far_spot=head),
        ],
        ignore_index=True,
    )
