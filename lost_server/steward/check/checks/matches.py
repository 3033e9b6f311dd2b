"""Address points against the roads that they are numbered from."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import pandas as pd
import shapely

from lost_server.address.equality import loose_words
from lost_server.steward.check.crossings import crossings
from lost_server.steward.check.diagnosis import diagnosed, flipped, range_spots
from lost_server.steward.check.lifetimes import groups
from lost_server.steward.check.misplacement import misplaced_points, misplaced_sides
from lost_server.steward.check.plane import gathered
from lost_server.steward.check.registry import Fault, check
from lost_server.steward.check.survey import Scope
from lost_server.steward.check.wording import SIDE_NAMES, amount, listed, quoted


@check("match-street", "warning", "invalidate")
def street(data: Scope) -> Iterator[Fault]:
    """Address points on a street name that no road has."""
    found = _failing(data, "street")
    roads = data.all.roads
    for rows in groups(found, ["table", "street", "place", "at"]):
        name = data.all.street_text(rows[0].record)
        nearby = data.all.road_tree.query(rows[0].shape, "dwithin", 300)
        hint = _likeliest(name, set(roads.name.to_numpy()[nearby]))
        problem = f"no road is named {quoted(name)}{hint}. Correct the name, or add the road."
        yield _fault(data, rows, problem)


@check("match-zone", "warning", "invalidate")
def zone(data: Scope) -> Iterator[Fault]:
    """Address points whose street is only found in another county or municipality."""
    found = _failing(data, "zone")
    # Where a polygon shows which of the two is wrong, that one is reported.
    for misplaced, column in ((misplaced_points, "record"), (misplaced_sides, "road")):
        wrong = data.once(misplaced)
        found = found[~found[column].isin(wrong.record[wrong.field == "A3"])]
    survey = data.all
    for field in ("A1", "A2", "A3"):  # an empty one that is mandatory is reported as that
        strict = [table.number for table in survey.tables if table.requires(field)]
        empty = (survey.point_values(field).iloc[found.record] == "").to_numpy()
        found = found[~(empty & found.table.isin(strict))]
    for rows in groups(found, ["table", "street", "place", "at"]):
        first = rows[0]
        sides = (first.road, first.road + len(survey.roads))
        theirs = listed(quoted(survey.place_text(survey.side_values, side)) for side in sides)
        own = quoted(survey.place_text(survey.point_values, first.record))
        problem = f"in {own}, but the road is in {theirs}. Correct one of them."
        yield _fault(data, rows, problem, first.road)


@check("match-range", "warning")
def number(data: Scope) -> Iterator[Fault]:
    """Address points whose number is in no range of their street."""
    found = _failing(data, "range")
    sides, count = data.all.sides, len(data.all.roads)
    ends = sides[["prefix_text", "from_number", "to_number"]].to_numpy()
    if not len(data.all.ranges) and len(found) and not data.all.whole:
        message = "No road has an address range, so no point matches one. Fill in the ranges."
        yield Fault(data.all.roads.table.iloc[0], [], message)
        return
    for rows in groups(found, ["table", "road", "at"]):
        road = rows[0].road
        texts = [
            f"{prefix}{low} to {prefix}{high}"
            for prefix, low, high in ends[[road, road + count]]
            if max(low, high) > 0
        ]
        problem = (
            f"in no range of the street. The nearest segment has {listed(texts) or 'none'}. "
            "Extend a range, or correct the number."
        )
        yield _fault(data, rows, problem, road)


@check("match-block", "warning")
def block(data: Scope) -> Iterator[Fault]:
    """Address points that stand along another segment than the one that holds their number."""
    for rows in groups(_failing(data, "block"), ["table", "road", "at"]):
        metres = amount(max(row.beyond for row in rows))
        problem = (
            f"{'up to ' if len(rows) > 1 else ''}{metres} m past the end of the segment whose "
            "range holds the number. Move the point, or correct the number or the ranges."
        )
        yield _fault(data, rows, problem, rows[0].road)


@check("match-side", "warning")
def side(data: Scope) -> Iterator[Fault]:
    """Address points across the road from the range that holds their number."""
    sides = data.all.ranges.side.to_numpy()
    for rows in groups(_failing(data, "side"), ["table", "road", "at"]):
        own = {sides[row.match] for row in rows}
        problem = "each across the road from its range. Swap the left and right ranges."
        if len(own) == 1:
            problem = (
                f"across the road from the range, which is on the {SIDE_NAMES[own.pop()]}. "
                "Move the point, or correct the number or the ranges."
            )
        yield _fault(data, rows, problem, rows[0].road)


@check("match-route", "warning", "misroute")
def route(data: Scope) -> Iterator[Fault]:
    """Address points that route to another agency than their number does along the road."""
    matched = data.subject(data.once(diagnosed))
    matched = matched[matched.match >= 0]
    sides = data.all.ranges.position.to_numpy()[matched.match]
    spots = range_spots(data.all, sides, matched.number.to_numpy())
    tree, found = shapely.STRtree(spots), []
    services = [
        polygon_set for polygon_set in data.all.polygon_sets if polygon_set.kind == "boundaries"
    ]
    for polygon_set in sorted(services, key=lambda polygon_set: not polygon_set.routes_calls):
        own = data.all.holders(polygon_set)[matched.index]
        theirs = polygon_set.holders(tree, matched["at"].to_numpy())
        owner, names = polygon_set.polygons.owner.to_numpy(), polygon_set.polygons.name.to_numpy()
        differs = (own >= 0) & (theirs >= 0) & (owner[own] != owner[theirs])
        # A wrong block or side, or a missing split, is reported as that unless a call is at stake.
        differs &= polygon_set.routes_calls | (matched.fault == "").to_numpy()
        if differs.any() and not polygon_set.routes_calls:
            differs &= ~matched.road.isin(crossings(data, polygon_set).record).to_numpy()
        agencies = {"own": names[own[differs]], "theirs": names[theirs[differs]]}
        found.append(matched[differs].assign(**agencies, backdrop=polygon_set.key))
    if not found:
        return
    first = pd.concat(found).sort_values("at", kind="stable")
    first = first[first["at"] == first.groupby("record")["at"].transform("min")]
    for rows in groups(first, ["table", "road", "at"]):
        routes = listed(f"{row.own} but its range to {row.theirs}" for row in rows)
        problem = f"the point goes to {routes}. Align the boundary or the range with the points."
        points = list({row.record: row for row in rows}.values())
        yield _fault(data, points, problem, rows[0].road)._replace(backdrop=rows[0].backdrop)


@check("road-direction", "warning")
def direction_drawn(data: Scope) -> Iterator[Fault]:
    """A segment drawn against its numbers, so that its ends and its sides are swapped."""
    roads = data.roads
    for road in roads[roads.record.isin(data.once(flipped))].itertuples():
        message = (
            f"A segment of {road.name} starts where its TO numbers are. "
            "Flip the line, and check which side each range is on."
        )
        yield Fault(road.table, [road.id], message, road.shape, road.start)


def _failing(data: Scope, test: str) -> pd.DataFrame:
    probes = data.once(diagnosed)
    found = data.subject(probes[probes.fault == test]).drop_duplicates("record")
    return found[(found.road < 0) | found.road.isin(data.roads.record)]


def _fault(data: Scope, rows: list[Any], problem: str, road: int = -1) -> Fault:
    """About some points, and the road that they were held against."""
    shapes = [gathered(row.shape for row in rows)]
    ids = [row.id for row in rows]
    if road >= 0:
        shapes.append(data.all.roads["shape"].iat[road])
        ids.append(data.all.roads.id.iat[road])
    message = f"{data.all.some_addresses(rows)}: {problem}"
    shape = shapely.geometrycollections(shapes) if road >= 0 else shapes[0]
    return Fault(
        rows[0].table, ids, message, shape, rows[0].at, spot=rows[0].shape, addresses=len(rows)
    )


def _likeliest(name: str, nearby: set[str]) -> str:
    from rapidfuzz import fuzz

    scores = [(fuzz.ratio(_words(name), _words(other)), other) for other in nearby]
    score, best = max(scores, default=(0, ""))
    if best.lower() == name.lower():
        return " with each word in the same field"
    return f", though {quoted(best)} is near" if score >= 75 else ""


@lru_cache(maxsize=10_000)
def _words(name: str) -> str:
    return " ".join(loose_words(name))
