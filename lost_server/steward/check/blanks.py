"""Columns that are empty in a whole layer, though the rest of the data shows them to be in use.

Each is one fault. The checks that would trip over it on every record wait until it is mended.
"""

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from lost_server.address.text import fold
from lost_server.gis.layers import SIDES
from lost_server.steward.check.diagnosis import diagnosed
from lost_server.steward.check.keys import derived
from lost_server.steward.check.survey import Scope, Survey
from lost_server.steward.check.tables import Table
from lost_server.steward.findings import Severity

_FEWEST = 20  # records that fill the counterpart; with fewer, the blank may be chance
_BY_NUMBER = ("match-range", "match-block", "match-side", "match-route", "range-parity")
_BY_RANGE = (*_BY_NUMBER, "range-overlap", "range-gap", "range-zero", "road-direction")
_BY_ZONE = ("match-zone", "road-zone")
# A field that tells ranges apart hides their overlaps while it is blank, so that is critical.
_SIDED: dict[str, tuple[int, tuple[str, ...], Severity]] = {
    "A1": (_FEWEST, _BY_ZONE, "warning"),
    "A2": (_FEWEST, _BY_ZONE, "warning"),
    "ESN": (_FEWEST, _BY_ZONE, "warning"),
    "A3": (_FEWEST, (*_BY_ZONE, "range-overlap"), "critical"),
    "AdNumPre": (5, ("match-range", "range-overlap"), "critical"),
}


class Blank(NamedTuple):
    table: Table
    field: str
    counterpart: str
    mutes: tuple[str, ...]
    severity: Severity = "warning"
    confused: tuple[int, ...] = ()  # the records that only this field would tell apart


def blanks(data: Scope) -> list[Blank]:
    survey = data.all
    if survey.whole:
        return []
    roads = [survey.tables[number] for number in survey.roads.table.unique()]
    found = [blank for table in roads for blank in _one_sided(table)]
    probes = data.once(diagnosed)
    for field, blamed in probes[probes.blank != ""].groupby("blank"):
        found.append(_unshared(survey, str(field), blamed))
    return found


def told_apart(data: Scope, frame: pd.DataFrame, kind: str) -> pd.DataFrame:
    """Without the records that clash only for want of a blank part, as North and South Main do."""
    for blank in data.once(blanks):
        if blank.table.kind == kind and blank.confused:
            frame = frame[~frame.record.isin(blank.confused)]
    return frame


def _unshared(survey: Survey, field: str, blamed: pd.DataFrame) -> Blank:
    """A part of the address that one layer has and the other never."""
    road_field = "AdNumPre_L" if field == "AddNum_Pre" else field
    points, roads = (
        pd.DataFrame({"name": derived([values("St_Name")], fold), "part": values(part).to_numpy()})
        for values, part in ((survey.point_values, field), (survey.road_values, road_field))
    )
    if _count(points.part):
        lacking, having, table = roads, points, survey.roads.table.iloc[0]
        field, counterpart = road_field, f"{field} of the points"
    else:
        lacking, having, table = points, roads, blamed.table.iloc[0]
        counterpart = f"{road_field} of the roads"
    forms = having[having.name.isin(points.name.iloc[blamed.record])].drop_duplicates().name
    confused = tuple(lacking.index[lacking.name.isin(forms[forms.duplicated()])])
    severity: Severity = "critical" if confused else "warning"
    return Blank(survey.tables[table], field, counterpart, (), severity, confused)


def _one_sided(table: Table) -> Iterator[Blank]:
    def lacks(field: str, counterpart: str, fewest: int = _FEWEST) -> bool:
        rows = table.submitted(field)
        return not _count(table.mapped(field)) and _count(table.mapped(counterpart)[rows]) >= fewest

    for side, other in (SIDES, SIDES[::-1]):
        start, end = f"FromAddr_{side}", f"ToAddr_{side}"
        for field, counterpart in ((start, end), (end, start)):
            if lacks(field, counterpart):
                yield Blank(table, field, counterpart, _BY_RANGE, "critical")
        if lacks(end, f"ToAddr_{other}") and not _count(table.mapped(start)):
            yield Blank(table, end, f"ToAddr_{other}", _BY_NUMBER)
        for name, (fewest, mutes, severity) in _SIDED.items():
            if lacks(f"{name}_{side}", f"{name}_{other}", fewest):
                yield Blank(table, f"{name}_{side}", f"{name}_{other}", mutes, severity)


def _count(values: pd.Series) -> int:
    return int((~values.isin(["", "0", "-1"])).sum())
