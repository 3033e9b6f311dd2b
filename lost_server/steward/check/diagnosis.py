"""Why an address point does not match its road: the first test that it fails."""

from typing import Any

import numpy as np
import pandas as pd
import shapely

from lost_server.address.text import fold
from lost_server.gis.layers import STREET_FIELDS
from lost_server.index.arrays import Array
from lost_server.index.centerlines import STEP_METRES
from lost_server.steward.check.geocoding import geocoded, nearest_road
from lost_server.steward.check.keys import derived
from lost_server.steward.check.lifetimes import meeting
from lost_server.steward.check.plane import beside
from lost_server.steward.check.survey import Scope, Survey

CORNER_LOT = 25  # metres that a building may stand past the end of its block
LONG_DRIVE = 500  # metres that it may stand past a dead end
_NEXT_BLOCK = 1000  # numbers: a neighbour farther off in the sequence is on another grid
_FEWEST_BLANKED = 5  # points; fewer are better reported one by one
_END_WAYS = (("head", -1), ("tail", 1))


def diagnosed(data: Scope) -> pd.DataFrame:
    """The geocoded probes, each with the first test that it fails and the road to blame."""
    probes, roads, ranges = data.once(geocoded), data.all.roads, data.all.ranges
    match = probes.match.to_numpy()
    road = np.append(ranges.record.to_numpy(), -1)[match]
    fault = np.full(len(probes), "", object)

    lost = probes[match < 0]
    nearest = nearest_road(lost, roads, ["street"])
    in_place = nearest_road(lost, data.all.sides, ["street", "place"])
    held = lost.assign(road=nearest, position=np.arange(len(lost)))[
        ["road", "position", "prefix", "odd", "number"]
    ].merge(ranges[["record", "prefix", "odd", "low", "high"]].rename(columns={"record": "road"}))
    elsewhere = in_place < 0
    elsewhere[held.position[held.number.between(held.low, held.high)]] = True
    fault[match < 0] = np.select([nearest < 0, elsewhere], ["street", "zone"], "range")
    road[match < 0] = np.where(elsewhere, nearest, in_place)

    past = np.flatnonzero(probes.beyond > CORNER_LOT)
    nearest = nearest_road(probes.iloc[past], roads, ["street"])
    metres = shapely.distance(roads["shape"].to_numpy()[nearest], probes["shape"].to_numpy()[past])
    nearer = metres < probes.distance.to_numpy()[past] - 1
    fault[probes.across.to_numpy() & (probes.beyond <= CORNER_LOT).to_numpy()] = "side"
    fault[past[nearer | (probes.beyond.to_numpy()[past] > LONG_DRIVE)]] = "block"

    # The points are not at fault if their road is drawn backwards, or they are outside the county.
    fault[(fault == "side") & np.isin(road, data.once(flipped))] = "excused"
    if extent := data.all.extent:
        fault[data.all.holders(extent)[probes.index] < 0] = "excused"
    blank = _blank_parts(data, probes, fault)
    fault[blank != ""] = "excused"
    return probes.assign(fault=fault, road=road, blank=blank)


def range_spots(survey: Survey, sides: Array, numbers: Array) -> Array:
    """Where the server puts a number that has no point. `sides` has a position for each."""
    chosen = survey.sides[["low", "high", "from_number", "to_number", "leftward", "shape"]]
    chosen = chosen.iloc[sides]
    low, high, start, end, leftward = chosen.iloc[:, :-1].to_numpy().T
    fraction = (numbers - low + 1) / (high - low + 2)
    fraction = np.where((start > end) & (end >= 0), 1 - fraction, fraction)
    return beside(chosen["shape"].to_numpy(), fraction, leftward * STEP_METRES)


def flipped(data: Scope) -> Any:
    """Roads whose neighbours, or failing those whose points, all say that they run backwards."""
    ranges = data.all.ranges
    ranges = ranges[(ranges.from_number > 0) & (ranges.to_number > 0)]
    ranges = ranges.assign(way=np.sign(ranges.to_number - ranges.from_number))
    on = ["zone", "street", "prefix", "odd"]
    ranges = ranges[[*on, "record", "low", "high", "way", "start", "end", "head", "tail"]]
    ends = pd.concat([ranges.assign(node=ranges[end], end_way=way) for end, way in _END_WAYS])
    pairs = ends[ends.way != 0].merge(ends, on=[*on, "node"], suffixes=("", "_next"))
    others = pairs[["start_next", "end_next"]].set_axis(["start", "end"], axis=1)
    above, below = pairs.low_next - pairs.high, pairs.low - pairs.high_next
    order = above.between(1, _NEXT_BLOCK).astype(int) - below.between(1, _NEXT_BLOCK).astype(int)
    vote = (order * pairs.way * pairs.end_way)[~np.isnan(meeting(pairs, others))]
    vote = vote[vote != 0]
    votes = vote.groupby(pairs.record[vote.index]).max()

    found = data.once(geocoded)
    found = found[(found.match >= 0) & (found.beyond == 0)].drop_duplicates(["match", "number"])
    sides = data.all.ranges[["record", "from_number", "to_number"]].iloc[found.match]
    way = np.sign(sides.to_number - sides.from_number) * (sides.to_number > 0)
    trend = pd.DataFrame({"along": found.along, "number": found.number * way.to_numpy()})
    trend = trend.assign(match=found.match, road=sides.record.to_numpy())
    trend = trend.sort_values(["match", "number"])
    step = trend.along.diff()[(trend.match.diff() == 0) & (trend.number != 0)]
    steps = np.sign(step[step != 0]).groupby(trend.road).agg(["max", "size"])
    by_points = steps.index[(steps["max"] < 0) & (steps["size"] >= 2)]
    backwards = votes.index[votes < 0].union(by_points.difference(votes.index))
    return backwards.difference(
        ranges.record[ranges.way < 0]
    )  # there the range is what is reversed


def _blank_parts(data: Scope, probes: pd.DataFrame, fault: Any) -> Any:
    """By probe, the part that it fails for, where one layer has that part and the other never."""
    survey = data.all
    blank = np.full(len(probes), "", object)
    if survey.whole:
        return blank
    for field in ("AddNum_Pre", *(name for name in STREET_FIELDS if name != "St_Name")):
        is_prefix = field == "AddNum_Pre"
        own = (survey.point_values(field) != "").to_numpy()
        values = survey.side_values(field) if is_prefix else survey.road_values(field)
        theirs = (values != "").to_numpy()
        if own.any() == theirs.any():
            continue
        rows = np.flatnonzero(np.isin(fault, ["range", "zone"] if is_prefix else ["street"]))
        records = probes.record.to_numpy()[rows]
        if own.any():
            rows = rows[own[records]]
        elif is_prefix:
            rows = rows[probes.street.iloc[rows].isin(survey.sides.street[theirs])]
        else:
            names = {fold(name) for name in survey.road_values("St_Name")[theirs].unique()}
            named = derived([survey.point_values("St_Name").iloc[records]], fold)
            rows = rows[pd.Series(named).isin(names)]
        if len(rows) >= _FEWEST_BLANKED:
            blank[rows] = field
    return blank
