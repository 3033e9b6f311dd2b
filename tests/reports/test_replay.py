"""What the data says of a report."""

import pytest

from lost_server.model.queries import FindService
from lost_server.model.shapes import Circle, Polygon
from lost_server.reports.replay import location_of, replay
from lost_server.wire.requests import write_query
from tests.reports.examples import LOST, error, report, request_at, response_to
from tests.support.towns import NOW, Town, at, box, civic


@pytest.fixture(scope="module")
def router(tmp_path_factory):
    town = Town(tmp_path_factory.mktemp("town"))
    town.boundary("West", box(0, 0, 10, 10), ServiceNum="911")
    town.boundary("East", box(10, 0, 20, 10), ServiceNum="911")
    town.coverage("next.example.org", box(20, 0, 30, 10))
    return town.point(10, "Main Street", 12, 5).point(20, "Main Street", 16, 5).router()


def asking(location, **options):
    return write_query(FindService(location, **options)).decode()


def test_an_answer_that_is_still_given(router):
    result = replay(report(), router, NOW)
    assert (result.same, result.position, result.approximate) == (True, (44.005, -89.995), False)
    assert "is in the boundary of West" in result.explanation[0]
    assert location_of(report()) == (44.005, -89.995)


def test_an_answer_that_has_changed(router):
    result = replay(report(request=request_at(44.005, -89.985)), router, NOW)
    assert result.same is False
    assert (result.reported, result.answer) == ("sip:west@example.org", "East sip:east@example.org")
    assert result.summary == "The data gives another answer: it differs in route."


@pytest.mark.parametrize(("number", "same"), [(10, False), (14, True)])
def test_an_address_that_was_called_invalid(router, number, same):
    invalid = (
        '<locationValidation xmlns:ca="urn:ietf:params:xml:ns:pidf:geopriv10:civicAddr">'
        "<invalid>ca:HNO</invalid></locationValidation>"
    )
    members = report(
        request=asking(civic(HNO=number, RD="Main", STS="Street"), validate=True),
        response=response_to("sip:east@example.org", after=invalid),
    )
    result = replay(members, router, NOW)
    assert (result.same, result.approximate) == (same, same)
    assert result.place.startswith(f"{number} Main Street")
    assert at(11.9, 5).longitude < result.position.longitude < at(16.1, 5).longitude


@pytest.mark.parametrize(
    ("changes", "same"),
    [
        ({"request": request_at(50, -89), "response": error("notFound")}, True),
        ({"request": request_at(50, -89), "response": error("internalError")}, False),
        ({"response": error("notFound")}, False),
        ({"request": "<findService", "response": error("badRequest")}, True),
        ({"response": "It went to West"}, None),
        ({"response": ""}, None),
        ({"request": request_at(44.005, -89.975)}, False),
        ({"request": request_at(44.005, -89.975, 'recursive="true"')}, None),
        ({"request": f'<?xml version="1.0" encoding="UTF-16"?>{report()["request"]}'}, True),
        ({"request": f"<listServices {LOST}/>"}, False),
        ({"request": asking(Circle(*at(5, 5), 0))}, True),
    ],
)
def test_other_requests_and_answers(router, changes, same):
    result = replay(report(**changes), router, NOW)
    assert result.same is same
    assert result.summary
    assert result.answer


def test_a_shape_without_area_is_no_crash(router):
    line = Polygon((at(1, 1), at(2, 1), at(3, 1), at(1, 1)))
    assert replay(report(request=asking(line)), router, NOW).place.startswith("Polygon")


def test_a_detail_is_compared_when_it_is_the_complaint(router):
    response = response_to("sip:west@example.org", "<serviceNumber>112</serviceNumber>")
    assert replay(report(response=response), router, NOW).same
    for problem, what in (
        ("ServiceNumberIncorrect", "service number"),
        ("ServiceBoundaryIncorrect", "boundary"),
        ("DataExpired", "last update"),
    ):
        result = replay(report(response=response, problem=problem), router, NOW)
        assert result.same is False
        assert what in result.summary


def test_a_report_about_gis_data_is_placed_if_it_can_be(router):
    gis = {"reportType": "GisDiscrepancyReport", "problem": "Gap"}
    point = (
        '<Point xmlns="http://www.opengis.net/gml" srsName="urn:ogc:def:crs:EPSG::4326">'
        "<pos>44.005 -89.985</pos></Point>"
    )
    result = replay(gis | {"location": point}, router, NOW)
    assert (result.same, result.position) == (None, (44.005, -89.985))
    assert result.answer == "East sip:east@example.org"
    assert "cannot be placed" in replay(gis | {"location": "By the mill"}, router, NOW).summary
    assert replay(gis, router, NOW).position is None


def test_a_fault_of_the_router_does_not_lose_the_report_of_it(router, monkeypatch):
    monkeypatch.setattr(router, "answer", lambda *arguments: 1 / 0)
    result = replay(report(), router, NOW)
    assert (result.same, result.summary) == (None, "The replay failed with ZeroDivisionError.")
