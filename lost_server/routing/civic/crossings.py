"""Where two streets meet, for an address such as Main Street & Oak Avenue."""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely

from lost_server.address.street_names import possible_names
from lost_server.index.earth import box_around, in_metres, metres_per_degree
from lost_server.index.points import AddressPoints
from lost_server.index.records import Records
from lost_server.index.sides import RoadSides
from lost_server.routing.civic.place_evidence import Area
from lost_server.routing.civic.readings import CROSSING, Reading
from lost_server.routing.civic.search import Search
from lost_server.routing.civic.slips import SLIPS, Spellings, similar_names
from lost_server.routing.civic.streets import StreetMatch, streets_called
from lost_server.routing.civic.weights import Fault, weight_of

_JOINT = re.compile(r"\s*[&@+]\s*|\s(?:and|at|x)\s|(?<!\d)/|/(?!\d)", re.IGNORECASE)
_LEAD = re.compile(r"^(?:at )?(?:the )?(?:corner|intersection|junction) of ", re.IGNORECASE)
_ROADS_MEET, _HOUSES_MEET = 40.0, 250.0  # metres
_CORNER = 10.0  # a boundary often runs down one of the two, so every corner has a say
_MOST_ROWS = 1000
_MOST_PAIRS = 8


def seek(search: Search, text: str, area: Area, spellings: Spellings | None = None) -> None:
    """By the centerlines if they meet. With `spellings`, either name may have a slip."""
    if any(reading.kind is CROSSING for reading in search.readings):
        return
    for parts in _halves(text):
        for records, places in reversed(area.items()):
            first, second = (_streets_like(records, part, places, spellings) for part in parts)
            pairs = _likeliest_pairs(first, second)
            if met := [each for pair in pairs if (each := _crossing(search, *pair))]:
                for reading in met:
                    search.add(reading)
                return


def _streets_like(
    records: Records, text: str, places: frozenset[int], spellings: Spellings | None
) -> list[StreetMatch]:
    names = possible_names(text)
    found = [m for m in streets_called(records, names, places) if Fault.STRAY_WORD not in m.faults]
    if found or not spellings:
        return found
    return [
        match
        for fault in SLIPS
        for match in streets_called(
            records, similar_names(names, spellings, fault), places, (fault,)
        )
    ]


def _likeliest_pairs(
    first: list[StreetMatch], second: list[StreetMatch]
) -> list[tuple[StreetMatch, StreetMatch]]:
    """Streets of two towns can meet too, but where there are many, only those of one are tried."""
    is_few = len(first) * len(second) <= _MOST_PAIRS
    by_place = defaultdict(list)
    for match in second:
        by_place[match.records.place_of[match.street]].append(match)
    pairs = [
        (one, other)
        for one in first
        for other in (second if is_few else by_place[one.records.place_of[one.street]])
    ]
    return sorted(pairs, key=lambda pair: -pair[0].weight * pair[1].weight)[:_MOST_PAIRS]


def _halves(text: str) -> Iterator[tuple[str, str]]:
    """Each way to read a text as two streets."""
    text = _LEAD.sub("", text)
    for joint in list(_JOINT.finditer(text))[:3]:
        yield text[: joint.start()], text[joint.end() :]


def _crossing(search: Search, first: StreetMatch, second: StreetMatch) -> Reading | None:
    """Of two streets of one layer. Without centerlines, it is between their two nearest houses."""
    records, place, time = first.records, search.place, search.time
    (rows, ground), (_, other) = _ground(first, time), _ground(second, time)
    if first.street == second.street or not (len(ground) and len(other)):
        return None
    x, y = shapely.get_coordinates(ground[0])[0].tolist()
    ground, other = in_metres(ground, x, y), in_metres(other, x, y)
    reach = _ROADS_MEET if isinstance(records, RoadSides) else _HOUSES_MEET
    pairs, metres = shapely.STRtree(other).query_nearest(ground, reach, return_distance=True)
    if not len(metres):
        return None
    own, others = pairs[:, metres.argmin()]
    middle = shapely.get_coordinates(shapely.shortest_line(ground[own], other[others])).mean(axis=0)
    x, y = middle / metres_per_degree(y) + (x, y)
    west, south, east, north = box_around(x, y, _CORNER)
    spots = [(float(a), float(b), 0.25) for a in (west, east) for b in (south, north)]
    faults = first.faults + second.faults + place.weigh(records, records.locality_of[rows[own]])[1]
    streets = ((records, first.street), (records, second.street))
    return Reading(weight_of(faults), faults, CROSSING, [], spots, streets)


def _ground(match: StreetMatch, time: float) -> tuple[list[int], Any]:
    """A street's houses or its lines, and the row of each."""
    records, span = match.records, match.records.rows(match.street)
    rows = [row for row in span[:: len(span) // _MOST_ROWS + 1] if records.is_live(row, time)]
    if isinstance(records, AddressPoints):
        return rows, shapely.points(*records.positions(rows))
    assert isinstance(records, RoadSides)
    roads = {records.feature_of[row]: row for row in rows}
    lines = [(row, line) for road, row in roads.items() for line in records.centerlines.lines(road)]
    return [row for row, _ in lines], np.array([shapely.linestrings(line) for _, line in lines])
