"""The checks of a new address: those of `check`, and two that only a new one needs.

An old address that is out of sequence is there to stay, so `check` does not report it.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import shapely

from lost_server.steward.check.diagnosis import diagnosed
from lost_server.steward.check.keys import derived, places_key
from lost_server.steward.check.lifetimes import alive
from lost_server.steward.check.plane import beside
from lost_server.steward.check.registry import Check, Fault
from lost_server.steward.check.run import checks_named
from lost_server.steward.check.survey import Scope, Survey
from lost_server.steward.check.wording import amount, quoted
from lost_server.steward.validate.new.extract import NEW_TABLE
from lost_server.steward.validate.new.nearby import NEIGHBOURS
from lost_server.steward.validate.new.sequence import FAR, Houses

POINT_CHECKS = (
    *("address-duplicate", "address-outside", "address-zone"),
    *("match-street", "match-zone", "match-range", "match-block", "match-side", "match-route"),
)
# What a road's own fault hides about its points.
ROAD_CHECKS = ("road-direction", "road-zone")
_PLACE = ("A1", "A2", "A3")


def new_checks() -> list[Check]:
    return [
        *checks_named([*POINT_CHECKS, *ROAD_CHECKS]),
        Check("address-sequence", "warning", sequence),
        Check("address-town", "warning", town),
    ]


def street_points(data: Scope, point: Any) -> pd.DataFrame:
    """The other numbered points of a point's street and zone that are in effect."""
    points = data.once(_by_street).get((point.street, point.zone, point.prefix))
    return data.all.points[:0] if points is None else points[points.record != point.record]


def sequence(data: Scope) -> Iterator[Fault]:
    """A number that does not stand between the next lower and the next higher one."""
    survey, probes = data.all, data.once(diagnosed).drop_duplicates("record").set_index("record")
    misplaced = data.once(_in_another_town)
    for point in _new_points(survey).itertuples():
        probe = probes.loc[point.record] if point.record in probes.index else None
        if point.number <= 0 or point.record in misplaced:
            continue
        if probe is not None and probe.fault not in ("", "street"):
            continue  # that is the cause
        others, spot = street_points(data, point), shapely.get_coordinates(point.shape)[0]
        houses = Houses.of(others[others.number % 2 == point.number % 2])
        named = set(houses.numbers)
        if len(houses.numbers) == 1 and probe is not None and probe.match >= 0:
            houses = _with_range_ends(houses, survey.ranges.iloc[probe.match], probe.distance)
        problem = ""
        if houses.is_out_of_sequence(point.number, spot):
            slot, prefix = houses.nearest_slot(spot), survey.point_values("AddNum_Pre")
            around = [n for n in houses.numbers[max(slot - 1, 0) : slot + 1] if n in named]
            where = "between" if around[1:] else "beyond" if slot else "before"
            if around and len(named) == 1:
                where = "beyond" if point.number < around[0] else "before"
            numbers = " and ".join(f"{prefix.iat[point.record]}{n}" for n in around or named)
            problem = f"is out of sequence: it stands {where} {numbers}"
        elif not len(survey.roads) and (metres := Houses.of(others).too_far(point.number, spot)):
            problem = f"is {amount(metres)} m from the numbers next to it"
        if problem:
            subject = survey.address_text(point.record)
            message = f"{subject} {problem}. Move the point, or correct the number."
            yield Fault(NEW_TABLE, [point.id], message, point.shape)


def town(data: Scope) -> Iterator[Fault]:
    """A point whose neighbours are all in another place, in data with no roads to show it."""
    survey = data.all
    for record, neighbour in data.once(_in_another_town).items():
        own, theirs = (
            ", ".join(filter(None, (survey.point_values(f).iat[at] for f in _PLACE[::-1])))
            for at in (record, neighbour)
        )
        message = (
            f"{survey.address_text(record)} is said to be in {quoted(own)}, but its nearest "
            f"neighbours are in {quoted(theirs)}. Correct the place, or move the point."
        )
        point = survey.points.iloc[record]
        yield Fault(NEW_TABLE, [point.id], message, point["shape"])


def _in_another_town(data: Scope) -> dict[int, int]:
    """Each such new point, and its nearest neighbour."""
    survey = data.all
    old = survey.points[survey.points.table != NEW_TABLE]
    if len(survey.roads) or not len(old):
        return {}
    has_towns = any(polygon_set.kind == "municipalities" for polygon_set in survey.polygon_sets)
    fields = _PLACE[:2] if has_towns else _PLACE
    values = [survey.point_values(field) for field in fields]
    places = derived(values, lambda *names: places_key(fields, *names))
    records, shapes, streets = (old[column].to_numpy() for column in ("record", "shape", "street"))
    found = {}
    for point in _new_points(survey).itertuples():
        metres = shapely.distance(shapes, point.shape)
        nearest = np.argsort(metres)[:NEIGHBOURS]
        # A lone house at the edge of its town has only its own street to speak for it.
        witnesses = [*nearest, *np.flatnonzero((streets == point.street) & (metres < FAR))]
        if places[point.record] not in places[records[witnesses]]:
            found[point.record] = records[nearest[0]]
    return found


def _new_points(survey: Survey) -> pd.DataFrame:
    return survey.points[survey.points.table == NEW_TABLE]


def _by_street(data: Scope) -> dict[Any, pd.DataFrame]:
    points = data.all.points
    points = points[(points.number > 0) & alive(points, data.all.now)]
    points = points[points.street.isin(_new_points(data.all).street) & (points.street >= 0)]
    return dict(iter(points.groupby(["street", "zone", "prefix"])))


def _with_range_ends(houses: Houses, span: Any, setback: float) -> Houses:
    """One neighbour cannot show which way the numbers run, but the range does."""
    if not span.low <= houses.numbers[0] <= span.high:
        return houses
    fractions = np.array([1, 0] if span.from_number > span.to_number else [0, 1])
    lines = np.array([span["shape"]] * 2, object)
    low, high = shapely.get_coordinates(beside(lines, fractions, span.leftward * setback))
    numbers = np.array([span.low - 1, houses.numbers[0], span.high + 1])
    return Houses(numbers, np.array([low, houses.xy[0], high]))
