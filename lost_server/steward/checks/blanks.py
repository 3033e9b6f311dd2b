"""Columns that are empty in a whole layer, though the rest of the data shows them to be in use.

Each is one fault. The checks that would trip over it on every record wait until it is mended.
"""

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from lost_server.gis.layers import SIDES
from lost_server.steward.checks.survey import Scope
from lost_server.steward.checks.tables import Table
from lost_server.steward.findings import Severity

_FEWEST = 20  # records that fill the counterpart; with fewer, the blank may be chance
_BY_NUMBER = ("match-range", "match-block", "match-side", "match-route", "range-parity")
_BY_RANGE = (*_BY_NUMBER, "range-overlap", "range-gap", "range-zero", "road-direction")
# A field of points, its name on roads, and the check that compares the two.
_SHARED = (
    ("AddNum_Pre", "AdNumPre_L", "match-range"),
    *(
        (name, name, "match-street")
        for name in ("St_PreDir", "St_PreTyp", "St_PosTyp", "St_PosDir")
    ),
)


class Blank(NamedTuple):
    table: Table
    field: str
    counterpart: str
    mutes: tuple[str, ...]
    severity: Severity = "warning"


def blanks(data: Scope) -> list[Blank]:
    survey = data.all
    roads = [survey.tables[number] for number in survey.roads.table.unique()]
    found = [blank for table in roads for blank in _one_sided(table)]
    if roads and len(survey.points):
        points = survey.tables[survey.points.table.iloc[0]]
        for field, road_field, mutes in _SHARED:
            own, theirs = _count(survey.point_values(field)), _count(survey.road_values(road_field))
            # A part that few streets have is better reported street by street.
            if not theirs and own >= max(_FEWEST, len(survey.points) / 2):
                found.append(Blank(roads[0], road_field, f"{field} of the points", (mutes,)))
            elif not own and theirs >= max(_FEWEST, len(survey.roads) / 2):
                found.append(Blank(points, field, f"{road_field} of the roads", (mutes,)))
    return found


def _one_sided(table: Table) -> Iterator[Blank]:
    def lacks(field: str, counterpart: str) -> bool:
        rows = table.submitted(field)
        return (
            not _count(table.mapped(field)) and _count(table.mapped(counterpart)[rows]) >= _FEWEST
        )

    for side, other in (SIDES, SIDES[::-1]):
        start, end = f"FromAddr_{side}", f"ToAddr_{side}"
        for field, counterpart in ((start, end), (end, start)):
            if lacks(field, counterpart):
                yield Blank(table, field, counterpart, _BY_RANGE, "critical")
        if lacks(end, f"ToAddr_{other}") and not _count(table.mapped(start)):
            yield Blank(table, end, f"ToAddr_{other}", _BY_NUMBER)
        for name in ("A1", "A2", "A3", "ESN"):
            if lacks(f"{name}_{side}", f"{name}_{other}"):
                yield Blank(table, f"{name}_{side}", f"{name}_{other}", ("match-zone", "road-zone"))


def _count(values: pd.Series) -> int:
    return int((~values.isin(["", "0", "-1"])).sum())
