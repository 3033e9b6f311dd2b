"""Change sets: what they name, and that a client who polls never misses one."""

import json

import pytest

from lost_server.model.civic import NAMESPACES
from lost_server.model.times import format_time, parse_time
from lost_server.routing.planned import ChangePlan, kept_since
from tests.server.towns import QUICK
from tests.support.servers import request, running, wait_for
from tests.support.towns import NOW, Town, box

ASH = "US WI Lake County Ash"


def get(server, entry_point, set_id=None):
    query = "" if set_id is None else f"?changeSetId={set_id}"
    response = request(f"{server.base}/LoST/v1/{entry_point}{query}")
    assert response.status == 200, response.body
    assert response.headers.get_content_type() == "application/json"
    return json.loads(response.body)


def plan(town, now=NOW):
    return ChangePlan(town.router().index, kept_since(now))


def described(plan, ids=None):
    sets = map(plan.change_set, plan.ids if ids is None else ids)
    return [
        f"{format_time(each.effective)[:10]} {' '.join(value for _, value in each.location)}"
        for each in sets
    ]


@pytest.fixture
def town(tmp_path):
    town = Town(tmp_path, QUICK).boundary("Ash", box(0, 0, 100, 100))
    town.point(1, "Old Street", 1, 1, Effective="2001-01-01")
    return town.point(1, "New Street", 2, 2, Effective="2040-01-01")


def test_the_annexation_of_the_sample(sample):
    found = set()
    for set_id in get(sample, "PlannedChangePoll"):
        change = get(sample, "GetChangeSet", set_id)
        assert change["changeSetId"] == set_id
        assert change["changeSetEffective"] == "2040-01-01T00:00:00Z"
        items = change["partialLocationList"]
        assert {item["namespace"] for item in items} == {NAMESPACES["ca"]}
        found.add(" ".join(f"{item['caType']}={item['value']}" for item in items))
    county = "country=US A1=WI A2=Sample County"
    assert found == {f"{county}{a3} RD={rd}" for a3 in ("", " A3=Alder") for rd in ("Orchard", 99)}


def test_a_poll_gives_what_follows_the_last_id(sample):
    ids = get(sample, "PlannedChangePoll")
    assert get(sample, "PlannedChangePoll", "") == ids
    for at, set_id in enumerate(ids, 1):
        assert get(sample, "PlannedChangePoll", set_id) == ids[at:]


@pytest.mark.parametrize(
    ("path", "status", "cause"),
    [
        ("/LoST/v1/GetChangeSet", 400, "Give changeSetId"),
        ("/LoST/v1/GetChangeSet?changeSetId=%ff%00x", 404, "There is no change set"),
        (
            f"/LoST/v1/GetChangeSet?changeSetId=20400101T000000Z-{'0' * 12}-{'0' * 8}",
            404,
            "revised",
        ),
        ("/LoST/v1/PlannedChangePoll?changeSetId=7", 400, "'7' was not given out here"),
        ("/LoST/v1/Other", 404, "Not Found"),
        ("/PlannedChangePoll", 404, "i3.tamu"),
    ],
)
def test_bad_requests_name_their_cause(sample, path, status, cause):
    response = request(sample.base + path)
    assert response.status == status
    assert cause in response.body.decode()


def test_sets_come_in_order_from_points_and_roads(town):
    town.point(3, "Gone Street", 3, 3, Expire="2037-06-01")
    town.road("Far Road", [(0, 9), (9, 9)], (1, 9, "O"), (2, 8, "E"), Effective="2036-01-01")
    assert described(plan(town)) == [
        f"2036-01-01 {ASH} Far",
        f"2037-06-01 {ASH} Gone",
        f"2040-01-01 {ASH} New",
    ]


def test_a_moved_border_names_the_streets_that_change_hands(tmp_path):
    town = Town(tmp_path)
    for border, life in ((50, {"Expire": "2040-01-01"}), (60, {"Effective": "2040-01-01"})):
        town.boundary("West", box(0, 0, border, 100), **life)
        town.boundary("East", box(border, 0, 100, 100), **life)
    assert described(plan(town)) == ["2040-01-01 "]  # with no addresses, any may be affected
    town.point(1, "Moved Street", 55, 10)
    town.point(1, "Around Street", 45, 20).point(2, "Around Street", 65, 20)
    town.road("Crossing Road", [(40, 30), (70, 30)], (1, 99, "O"), (2, 98, "E"))
    town.road("Abutting Road", [(40, 40), (50, 40)], (1, 99, "O"), (2, 98, "E"))
    assert described(plan(town)) == [f"2040-01-01 {ASH} Crossing", f"2040-01-01 {ASH} Moved"]


def test_a_bulk_edit_is_one_set_for_its_place(town):
    for n in range(120):
        town.point(
            n, f"Name{n} Street", n / 2, 5, Effective=f"2038-01-01T10:{n // 2:02}:{n % 2:02}"
        )
    found = plan(town)
    assert described(found) == [f"2038-01-01 {ASH}", f"2040-01-01 {ASH} New"]
    assert found.change_set(found.ids[0]).effective == parse_time("2038-01-01T10:59:01")


def test_ids_outlast_other_edits_and_the_change_taking_effect(town):
    ids = plan(town).ids
    town.point(5, "Aardvark Street", 5, 5, A3="Aa").point(7, "New Street", 7, 7)
    assert plan(town).ids == ids
    in_effect = plan(town, parse_time("2040-12-31"))
    assert in_effect.ids == ids
    assert in_effect.after(ids[-1]) == []
    town.point(1, "Later Street", 9, 9, Effective="2045-01-01")
    assert plan(town).ids[:-1] == ids
    retired = plan(town, parse_time("2041-01-01"))
    assert described(retired, retired.after(ids[-1])) == [f"2045-01-01 {ASH} Later"]


def test_a_revised_plan_is_a_new_set(town):
    (old,) = plan(town).ids
    revised = plan(town.point(3, "New Street", 3, 3, Effective="2040-01-01"))
    assert revised.change_set(old) is None
    assert described(revised, revised.after(old)) == [f"2040-01-01 {ASH} New"]


def test_a_change_slipped_in_earlier_reaches_a_client_on_any_replica(town):
    with running(town.write()) as server:
        (seen,) = get(server, "PlannedChangePoll")
        town.point(1, "Sooner Street", 4, 4, Effective="2039-01-01").write()
        ids = wait_for(lambda: get(server, "PlannedChangePoll", seen))
        dates = [get(server, "GetChangeSet", each)["changeSetEffective"][:4] for each in ids]
        assert dates == ["2039", "2040"]
        assert get(server, "PlannedChangePoll", ids[-1]) == []
        assert get(server, "GetChangeSet", seen)["changeSetId"] == seen
    assert plan(town).ids == ids  # another process, another index and another day
