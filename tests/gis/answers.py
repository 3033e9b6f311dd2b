"""Routes and verdicts all over the sample county, to compare between its deliveries."""

from functools import cache

import pandas as pd

from lost_server.model.answers import Found
from lost_server.model.civic import ELEMENTS, CivicAddress
from lost_server.model.queries import FindService
from lost_server.model.services import EMS, FIRE, POLICE, SOS
from lost_server.model.shapes import Point
from lost_server.model.times import parse_time
from lost_server.settings.packaged import SAMPLE
from tests.gis import county
from tests.support.routers import open_router

NOW, LATER = parse_time("2030-01-01"), parse_time("2041-01-01")
PLACE = {"country": "US", "A1": "WI", "A2": "Sample County"}


def uri(router, location, service=SOS, time=NOW):
    """The route, or the name of the error."""
    answer = router.answer(FindService(location, service), time)
    return answer.mappings[0].uri if isinstance(answer, Found) else answer.name


def civic(**values):
    return CivicAddress(PLACE | values)


def answers(router, times=(NOW, LATER)):
    found = {}
    for time in times:
        for x in range(3, 215, 12):
            for y in range(2, 100, 10):
                point = Point(44 + (y + 0.5) / 1000, -90.2 + (x + 0.5) / 1000)
                found[time, point] = [uri(router, point, s, time) for s in (SOS, POLICE, FIRE, EMS)]
        for address in addresses():
            answer = router.answer(FindService(address, validate=True), time)
            found[time, str(address.values)] = (
                (answer.mappings[0].uri, [w.name for w in answer.warnings], answer.validation[:3])
                if isinstance(answer, Found)
                else answer.name
            )
    return found


@cache
def sample_answers(times=(NOW, LATER)):
    return answers(open_router(SAMPLE), times)


@cache
def addresses():
    layers = county.nena_3()
    fields = {e.name: e.point_field for e in ELEMENTS if e.point_field in layers[county.POINTS]}
    points = layers[county.POINTS]
    special = points[["AddNum_Suf", "UnitValue", "Structure", "Site", "DistMarker"]].notna()
    found = []
    for _, point in points[special.any(axis=1) | (points.index % 4 == 0)].iterrows():
        values = {name: point[field] for name, field in fields.items() if pd.notna(point[field])}
        values |= {"HNO": str(int(values["HNO"]))} if "HNO" in values else {}
        found.append(CivicAddress(values))
        if "HNO" in values and point.name % 3 == 0:  # in range with no point, and out of range
            found += [
                CivicAddress(values | {"HNO": str(int(values["HNO"]) + n)}) for n in (3, 9000)
            ]
    return [
        *found,
        civic(A3="Alder", STP="State Highway", RD="99", HNO="450"),  # an alias
        civic(RD="Town Line", STS="Road", HNO="151"),
        civic(RD="Prairie", STS="Road", HNO="200"),  # Valid_R is N
        civic(RD="Forest", STS="Road", HNO="201"),
        civic(A3="Birch", RD="Shore", STS="Drive", HNO="150"),  # 0 to 0
        civic(RD="Quarry", STS="Road", HNO="1250"),
        civic(RD="Main", STS="Street", HNO="450"),  # in two towns
        civic(A3="Alder", RD="Nowhere", STS="Street", HNO="1"),
    ]
