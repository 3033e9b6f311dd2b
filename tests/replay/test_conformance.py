"""The suite passes a right server, fails wrong ones, and is itself right about the county."""

import json
import math
import re
import threading
import time
from collections import Counter

import pytest
import shapely
from shapely.geometry import shape

from lost_server.client.http import LostClient
from lost_server.model.answers import Failure, Found
from lost_server.model.civic import CivicAddress
from lost_server.model.errors import LostError
from lost_server.model.queries import FindService
from lost_server.model.shapes import ArcBand, Circle, Ellipse, Point, Polygon
from lost_server.replay.fixtures import Fixtures
from lost_server.replay.run import Replay
from lost_server.replay.targets import RemoteTarget
from lost_server.settings.packaged import CONFORMANCE, SAMPLE
from lost_server.wire.requests import read_query
from lost_server.wire.responses import write_answer
from tests.support.command import run
from tests.support.needs import shared
from tests.support.servers import serving, stand_in

NAME = "ecrf.sample.example"


@pytest.fixture(scope="module")
def cases():
    fixtures = Fixtures()
    fixtures.add([CONFORMANCE])
    assert fixtures.notes == []
    return fixtures.cases


def test_every_case_cites_a_clause_and_expects_something(cases):
    assert len(cases) >= 150
    assert max(Counter(case.id for case in cases).values()) == 1
    for case in cases:
        assert case.problem == ""
        assert re.fullmatch(r"(RFC (5222|5139|5491|6848)|NENA-INF-027|i3) §[\d.]+", case.clause)
        assert case.note and case.expected
    levels = sum(file.read_text("utf-8").count("\nlevel = ") for file in CONFORMANCE.glob("*.toml"))
    assert levels == len(cases)


def test_our_server_meets_every_level_over_http(sample_url, cases):
    done = run("replay", "--conformance", "--url", sample_url, "--level", "local", "--json")
    report = json.loads(done.stdout)
    assert report["failures"] == []
    assert (done.returncode, report["passed"]) == (0, len(cases))


def test_cambridge_passes_over_http():
    with serving(shared("data/cambridge/lost.toml")) as url:
        table = shared("data/cambridge/expected.csv")
        done = run("replay", table, "--url", url, "--structure", "--json")
    report = json.loads(done.stdout)
    assert report["failures"] == []
    assert (done.returncode, report["passed"]) == (0, 740)


def outline(location):
    """The shape in longitude and latitude, by flat geometry, which is enough for a county."""
    if isinstance(location, Polygon):
        return shapely.Polygon([(lon, lat) for lat, lon in location.exterior])
    lat, lon = location[:2]

    def at(bearing, metres):
        north, east = (metres * f(math.radians(bearing)) for f in (math.cos, math.sin))
        return lon + east / 80_150, lat + north / 111_110

    if isinstance(location, Circle):
        return shapely.Polygon([at(bearing, location.radius) for bearing in range(360)])
    if isinstance(location, Ellipse):
        _, _, a, b, turn = location
        radii = (
            math.hypot(b * math.cos(t), a * math.sin(t)) for t in map(math.radians, range(360))
        )
        return shapely.Polygon([at(turn + step, a * b / r) for step, r in enumerate(radii)])
    if isinstance(location, ArcBand):
        _, _, inner, outer, start, opening = location
        bearings = [start + opening * step / 100 for step in range(101)]
        return shapely.Polygon(
            [*(at(b, outer) for b in bearings), *(at(b, inner) for b in reversed(bearings))]
        )
    return shapely.Point(lon, lat)


def test_geodetic_cases_agree_with_brute_force_by_a_clear_margin(cases):
    checked = 0
    for case in cases:
        try:
            query = case.question
            query = read_query(query) if isinstance(query, bytes) else query
        except LostError:
            continue
        uris = case.expected.get("uri", [])
        if len(uris) != 1 or isinstance(query.location, CivicAddress) or query.as_of:
            continue
        layer = re.search(r"@(\w+)", uris[0])[1].title()
        features = json.loads((SAMPLE / f"{layer}Polygon.geojson").read_text())["features"]
        (urn,) = {
            f["properties"]["ServiceURN"] for f in features if uris[0] in f["properties"].values()
        }
        figure, shares = outline(query.location), {}
        for feature in features:
            fields = feature["properties"]
            if fields["ServiceURN"] == urn and "Effective" not in fields:
                common = shape(feature["geometry"]) & figure
                shares[fields["ServiceURI"]] = common.area if figure.area else len(common.coords)
        wanted = shares.pop(uris[0])
        assert wanted > 1.15 * max(shares.values(), default=0), case.id
        checked += 1
    assert checked > 80


def replayed(cases, router, mend_query=None, mend_answer=None, mend_reply=None):
    """The results from a server that is ours but for one fault."""
    lock = threading.Lock()

    def reply(body):
        try:
            query = read_query(body)
            if mend_query and isinstance(query, FindService):
                query = mend_query(query)
            with lock:
                answer = router.answer(query, time.time())
        except LostError as error:
            answer = Failure(error.name, error.message, NAME, error.unsupported_profiles)
        response = write_answer(mend_answer(answer) if mend_answer else answer)
        return mend_reply(response) if mend_reply else response

    with stand_in(reply) as server:
        replay = Replay(RemoteTarget(LostClient(timeout=60), server.url), concurrency=2)
        results = replay.run(cases)
    assert not replay.gone
    return results


def failed(results):
    return {result.case.id for result in results if result.failed}


def test_a_centroid_in_place_of_overlap_is_caught(cases, router):
    def centroid(query):
        if isinstance(query.location, CivicAddress):
            return query
        centre = outline(query.location).centroid
        return query._replace(location=Point(centre.y, centre.x))

    ids = failed(replayed(cases, router, mend_query=centroid))
    assert {"circle-around-enclave", "ellipse-north-south", "polygon-parts-summed"} <= ids
    assert not any(name.startswith(("point-", "civic-")) for name in ids)


def test_swapped_axes_are_caught(cases, router):
    def swapped(query):
        if not isinstance(query.location, Point):
            return query
        return query._replace(location=Point(max(-90, query.location[1]), query.location[0]))

    assert {"point-city", "point-3d"} <= failed(replayed(cases, router, mend_query=swapped))


def test_a_range_number_called_valid_is_caught(cases, router):
    def generous(answer):
        verdict = answer.validation if isinstance(answer, Found) else None
        if not verdict or verdict.invalid or "HNO" not in verdict.unchecked:
            return answer
        rest = tuple(name for name in verdict.unchecked if name != "HNO")
        verdict = verdict._replace(valid=(*verdict.valid, "HNO"), unchecked=rest)
        return answer._replace(validation=verdict)

    ids = failed(replayed(cases, router, mend_answer=generous))
    assert "range-number-unchecked" in ids
    assert "valid-point" not in ids


def test_errors_sent_as_http_400_are_caught(cases, router):
    results = replayed(
        cases, router, mend_reply=lambda body: (400, body) if b"<errors" in body else body
    )
    assert {"point-outside", "error-not-xml"} <= failed(results)
    assert {fault.clause for result in results for fault in result.faults} == {"RFC 5222 §14"}
    assert "point-city" not in failed(results)


def test_a_boundary_without_its_hole_is_caught(cases, router):
    def filled(body):
        return re.sub(rb"<gml:interior>.*?</gml:interior>", b"", body)

    ids = failed(replayed(cases, router, mend_reply=filled))
    assert {"boundary-value-city", "boundary-reference-city"} <= ids


def test_no_case_is_met_by_a_server_that_only_fails(cases, router):
    results = replayed(cases, router, mend_answer=lambda _: Failure("forbidden", "No.", NAME))
    assert [result.case.id for result in results if not result.misses] == []


def test_another_server_is_not_failed_for_our_choices(cases, router):
    def plain(answer):
        if not isinstance(answer, Found):
            return answer
        mappings = [m._replace(boundary=None, last_updated=0.0) for m in answer.mappings]
        verdict = answer.validation and answer.validation._replace(complete=None, similar=())
        return answer._replace(mappings=mappings, validation=verdict)

    def prefixed(body):
        return re.sub(rb"\bca(?=[:=])", b"civ", body).replace(NAME.encode(), b"other.example")

    results = replayed(cases, router, mend_answer=plain, mend_reply=prefixed)
    assert failed(results) == set()
    differing = {result.case.id for result in results if result.misses}
    assert {"boundary-by-value", "mapping-last-updated", "validation-similar-location"} <= differing
