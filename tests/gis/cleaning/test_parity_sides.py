"""Ranges keyed even and odd. On the border road, the odd numbers are really on the right."""

import pytest
import shapely

from lost_server.gis.load import load_delivery
from lost_server.model.queries import FindService
from lost_server.model.services import SOS
from lost_server.settings.load import load_settings
from lost_server.steward.check.run import run_checks
from tests.gis import town
from tests.gis.answers import NOW, civic, uri
from tests.support import gis_files as files
from tests.support.routers import open_router

INLAND = shapely.LineString([(-90.05, 44.01), (-90.05, 44.02)])
EAST_OF_IT, WEST_OF_IT = shapely.Point(-89.9997, 44.015), shapely.Point(-90.0003, 44.015)
FIELDS = ("FromAddr_L", "ToAddr_L", "FromAddr_R", "ToAddr_R")


def deliver(folder, points, columns=("ODD_LO", "ODD_HI", "EVEN_LO", "EVEN_HI")):
    names = dict(zip(FIELDS, columns, strict=True))
    roads = town.roads({}, {"St_Name": "Oak"}, at=[town.BORDER, INLAND])
    files.write(roads.rename(columns=names), folder / "streets.geojson")
    rows = [{"Add_Number": 5000}, *({"Add_Number": number} for number in points)]
    layer = town.points(*rows, at=[town.IN_WEST, *points.values()])
    data = town.deliver(folder, SiteStructureAddressPoint=layer)
    text = f'[[source]]\npath = "{data.name}"\n'
    text += '[[source]]\npath = "streets.geojson"\nkind = "roads"\n[source.fields]\n'
    text += "".join(f'{field} = "{{{column}}}"\n' for field, column in names.items())
    return files.settings_file(folder, text)


def main(number):
    return civic(RD="Main", STS="Street", HNO=number)


def findings(path):
    settings = load_settings([path])
    return run_checks(load_delivery(settings), settings, NOW)


@pytest.mark.parametrize(
    ("spot", "odd", "even"),
    [(EAST_OF_IT, town.EAST, town.WEST), (WEST_OF_IT, town.WEST, town.EAST)],
)
def test_an_address_point_shows_the_sides(spot, odd, even, tmp_path):
    router = open_router(deliver(tmp_path, {151: spot}, ("FROM_O", "TO_O", "FROM_E", "TO_E")))
    assert (uri(router, main("171")), uri(router, main("170"))) == (odd, even)


def test_check_sees_the_sides_that_the_server_does(tmp_path):
    found = {finding.check for finding in findings(deliver(tmp_path, {151: EAST_OF_IT}))}
    assert not found & {"match-side", "match-route", "range-parity"}


@pytest.mark.parametrize("points", [{}, {151: EAST_OF_IT, 153: WEST_OF_IT}])
def test_a_border_road_whose_sides_nothing_shows_is_not_guessed(points, tmp_path):
    path = deliver(tmp_path, points)
    router = open_router(path)
    answer = router.answer(FindService(main("171"), SOS), NOW)
    assert not hasattr(answer, "mappings") or answer.warnings
    assert not router.validate(civic(RD="Oak", STS="Street", HNO="171"), NOW).invalid
    (finding,) = (each for each in findings(path) if "keyed even and odd" in each.message)
    assert (finding.severity, finding.features) == ("critical", ["streets#0"])


def test_names_that_only_look_even_or_odd(tmp_path):
    path = deliver(tmp_path, {}, ("TODD_LF", "TODD_LT", "TODD_RF", "TODD_RT"))
    assert uri(open_router(path), main("171")) == town.WEST


@pytest.mark.parametrize(("denied", "odd"), [(1, town.WEST), (6, town.EAST)])
def test_left_and_right_that_are_really_odd_and_even(denied, odd, tmp_path):
    names = [{"St_Name": name} for name in ("Main", "Ash", "Elm", "Fir", "Oak", "Yew")]
    rows = [name | {"Add_Number": 151} for name in names]
    spots = [EAST_OF_IT] * denied + [WEST_OF_IT] * (6 - denied)
    layers = {"RoadCenterLine": town.roads(*names)}
    data = town.deliver(tmp_path, SiteStructureAddressPoint=town.points(*rows, at=spots), **layers)
    assert uri(open_router(data), main("171")) == odd
    assert any("are swapped" in each.message for each in findings(data)) == (denied > 1)
