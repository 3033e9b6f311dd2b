"""Each source is read, judged and replaced by itself, and the answers are those of the whole."""

import json
import random
import shutil

import pytest

from lost_server.index.cache import take_deliveries
from lost_server.index.store import Index
from lost_server.model.civic import CivicAddress
from lost_server.model.errors import InputError
from lost_server.model.queries import FindService
from lost_server.model.services import FIRE, SOS
from lost_server.model.shapes import Circle
from lost_server.routing.router import Router
from lost_server.settings.load import load_settings
from tests.server.towns import box, layer, put
from tests.support.counties import NAMES, County
from tests.support.needs import shared
from tests.support.routers import open_router

NOW = 1_800_000_000.0
ASH, BIRCH, CEDAR = map(County, range(3))
PSAPS, POINTS = "PsapPolygon", "SiteStructureAddressPoint"


class State:
    def __init__(self, folder, counties=(ASH, BIRCH, CEDAR)):
        self.folder = folder
        for county in counties:
            county.deliver(folder)
        self.built = None

    def take(self, settings=None, busy=()):
        """The sources that were refused, by name."""
        if settings is not None:
            put(self.folder / "lost.toml", settings)
        settings = load_settings([self.folder])
        self.built = take_deliveries(settings, self.built and self.built.delivered, busy)
        self.router = Router(Index(self.built.path), settings)
        return {each.name: each for each in self.built.refusals}

    def uri(self, location, service=SOS):
        return self.router.answer(FindService(location, service), NOW).mappings[0].uri


@pytest.fixture
def state(tmp_path, in_process):
    state = State(tmp_path / "state")
    assert not state.take()
    return state


def questions():
    for county in map(County, range(len(NAMES))):
        addresses = [county.address(number) for number in (1, 20, 21, 38, 39, 40, 55, 999)]
        addresses += [county.address(7, street, "Road") for street in ("Old Mill", "New Mill")]
        addresses += [county.address(30, "Mian"), county.address(3, "Nowhere")]
        addresses += [
            county.address(number, f"{name} Line", "Road")
            for name in NAMES[max(county.number - 1, 0) : county.number + 1]
            for number in (5, 6, 101, 102, 103, 104)
        ]
        addresses.append(CivicAddress(county.address(40).values | {"UNIT": "2"}))
        addresses.append(CivicAddress({"A3": county.name, "RD": "Main St", "HNO": "22"}))
        yield from (FindService(address, validate=True) for address in addresses)
        for number in (1, 19, 22):
            yield FindService(county.spot(number), FIRE)
            yield FindService(Circle(*county.spot(number), 900))


def answers(router):
    nearest = [router.gazetteer.nearest(County(n).spot(39), NOW) for n in range(len(NAMES))]
    found = [router.answer(query, NOW) for query in questions()]
    return found, [each and each[:4] for each in nearest], router.index.counts


def test_any_sequence_of_deliveries_answers_as_a_fresh_build_of_the_whole(tmp_path, in_process):
    chance, state = random.Random(911), State(tmp_path / "state")
    state.take("[server.reload]\nmax_address_loss = 1\n")
    for _ in range(6):
        for number in chance.sample(range(len(NAMES)), 2):
            county = County(
                number,
                host=chance.choice(["a.example", "b.example"]),
                divide=chance.choice([44.045, 44.05]),
                houses=chance.choice([38, 40]),
                draws_borders=chance.random() < 0.7,
                alias=chance.choice(["Old Mill", "New Mill"]),
                shouts=chance.random() < 0.3,
                annexes=chance.choice([0, 3]) if number < 3 else 0,
            )
            county.deliver(state.folder)
        assert not state.take()
        whole = open_router(state.folder)
        assert answers(state.router) == answers(whole)
        assert state.router.index.summary == whole.index.summary


def test_each_side_of_a_border_road_is_its_own_countys(state):
    def is_valid(county, number):
        address = county.address(number, "Ash Line", "Road")
        return not state.router.validate(address, NOW).invalid

    # Ash draws it to 100, and Birch to 102.
    assert [is_valid(ASH, 99), is_valid(ASH, 101), is_valid(BIRCH, 102)] == [True, False, True]
    ASH.but(draws_borders=False).deliver(state.folder)
    assert not state.take("[server.reload]\nmax_address_loss = 0.5\n")
    assert is_valid(ASH, 101)


def test_only_what_has_changed_is_read_and_indexed(tmp_path, in_process):
    # An index of its own: the other tests' was made from files in another folder.
    state = State(tmp_path, (ASH.but(host="own.example"), BIRCH, CEDAR))
    assert not state.take()
    in_process.clear()
    BIRCH.but(houses=37).deliver(state.folder)
    assert not state.take()
    assert state.router.index.counts["addresses"] == 117
    named = [step for step in in_process if "geojson" in step or "polygons" in step]
    assert named
    assert all(f"birch/{POINTS}" in step for step in named)


def test_a_broken_source_stays_as_it_was_while_the_others_go_on(state):
    ASH.but(host="b.example").deliver(state.folder)
    put(BIRCH.file(state.folder, PSAPS), "{")
    CEDAR.but(has_north=False, houses=39).deliver(state.folder)
    refused = state.take()
    assert {name: each.status for name, each in refused.items()} == {
        f"birch/{PSAPS}.geojson": "failed",
        f"cedar/{PSAPS}.geojson": "held",
    }
    assert "loses Cedar North (urn:service:sos)" in refused[f"cedar/{PSAPS}.geojson"].problem
    assert [state.uri(county.spot(30)) for county in (ASH, BIRCH, CEDAR)] == [
        "sip:north@ash.b.example",
        "sip:north@birch.a.example",
        "sip:north@cedar.a.example",
    ]
    assert state.router.index.counts["addresses"] == 119
    assert state.take().keys() == refused.keys()

    code = refused[f"cedar/{PSAPS}.geojson"].code
    assert [*state.take(f'[server.reload]\nallow = ["other", "{code}"]\n')] == [
        f"birch/{PSAPS}.geojson"
    ]
    assert state.router.index.counts["boundaries"] == 8
    with pytest.raises(InputError, match=f"birch/{PSAPS}"):
        take_deliveries(load_settings([state.folder]), None)


def edited(path, edit):
    collection = json.loads(path.read_text())
    edit(collection["features"])
    put(path, json.dumps(collection))


def shrink(features):
    features[1]["geometry"] = box(-89.9, 44.05, -89.8, 44.09)


def swap_uris(features):
    south, north = (each["properties"] for each in features)
    south["ServiceURI"], north["ServiceURI"] = north["ServiceURI"], south["ServiceURI"]


def stack_a_city(features):
    city = {"DsplayName": "City", "ServiceURN": SOS, "ServiceURI": "sip:city@a.example"}
    features.append(features[0] | {"properties": city, "geometry": box(-89.86, 44, -89.84, 44.04)})


def reverse_positions(features):
    for feature, geometry in zip(features, [f["geometry"] for f in features][::-1], strict=True):
        feature["geometry"] = geometry


def expire(features):
    features[0]["properties"]["Expire"] = "2020-01-01T00:00:00Z"


@pytest.mark.parametrize(
    ("name", "edit", "told"),
    [
        (PSAPS, shrink, "leaves 20% of the ground of Birch North (urn:service:sos) uncovered"),
        (PSAPS, swap_uris, "gives 100% of the ground of Birch North (urn:service:sos) to others"),
        # 16 houses of 40. Its 3 roads are counted too, and their middles are not in the city.
        (
            PSAPS,
            stack_a_city,
            "of its addresses for urn:service:sos, most of them from Birch South",
        ),
        (PSAPS, expire, "loses Birch South"),
        (POINTS, reverse_positions, "reroutes 100% of its addresses for urn:service:sos"),
        (POINTS, lambda features: features.__delitem__(slice(5)), "loses 5 of 40 address points"),
    ],
)
def test_a_delivery_is_held_for_what_callers_would_lose(state, name, edit, told):
    before = answers(state.router)
    edited(BIRCH.file(state.folder, name), edit)
    [(source, refusal)] = state.take().items()
    assert (source, refusal.status) == (f"birch/{name}.geojson", "held")
    assert told in refusal.problem
    assert answers(state.router) == before


def test_an_annexation_is_held_until_the_neighbour_covers_the_ground(state):
    def move_border(west, east):
        def edit(features):
            features[0]["geometry"] = box(west, 44, east, 44.1)

        return edit

    edited(ASH.file(state.folder, "FirePolygon"), move_border(-90, -89.92))
    assert [*state.take()] == ["ash/FirePolygon.geojson"]
    edited(BIRCH.file(state.folder, "FirePolygon"), move_border(-89.92, -89.8))
    assert not state.take()
    assert state.uri(Circle(44.05, -89.91, 10), FIRE) == "sip:fire@birch.a.example"


def test_a_file_may_be_renamed_but_not_to_hide_a_loss(state):
    (state.folder / "birch").rename(state.folder / "birch 2027")
    assert not state.take()
    shutil.rmtree(state.folder / "birch 2027")
    BIRCH.but(has_north=False, host="b.example").deliver(state.folder)
    refused = state.take()
    assert sorted(refused) == [f"birch 2027/{PSAPS}.geojson", f"birch/{PSAPS}.geojson"]
    assert state.uri(BIRCH.spot(1)) == "sip:south@birch.a.example"
    assert state.uri(BIRCH.spot(1), FIRE) == "sip:fire@birch.b.example"
    [code] = {each.code for each in refused.values()}
    assert not state.take(f'[server.reload]\nallow = "{code}"\n')
    assert state.uri(BIRCH.spot(1)) == "sip:south@birch.b.example"


def test_a_source_that_is_being_written_waits_and_is_no_fault(state):
    put(file := BIRCH.file(state.folder, PSAPS), "{")
    (gone := BIRCH.file(state.folder, "StreetNameAliasTable")).unlink()
    ASH.but(host="b.example").deliver(state.folder)
    refused = state.take(busy={str(each.with_suffix("")) for each in (file, gone)})
    assert [each.status for each in refused.values()] == ["arriving"] * 2
    assert state.router.index.counts["aliases"] == 3
    assert state.uri(ASH.spot(1)) == "sip:south@ash.b.example"


def test_nothing_is_dropped_while_its_folder_cannot_be_found(tmp_path, state):
    put(tmp_path / "lost.toml", '[[source]]\npath = "state"\n')
    state.folder.rename(tmp_path / "away")
    built = take_deliveries(load_settings([tmp_path / "lost.toml"]), state.built.delivered)
    assert Index(built.path).counts == state.router.index.counts
    assert {each.status for each in built.refusals} == {"failed"}
    assert all("does not exist" in each.problem for each in built.refusals)


def test_one_county_that_lacks_a_mapped_column_fails_alone(tmp_path, in_process):
    def deliver(county, column, name):
        features = [({column: name}, box(county.west, 44, county.west + 0.1, 44.1))]
        put(tmp_path / f"{county.name}.geojson", layer(features))

    state = State(tmp_path, ())
    for county in (ASH, BIRCH):
        deliver(county, "ZONE", county.name)
    source = '[[source]]\npath = "*.geojson"\nkind = "boundaries"\n[source.fields]\n'
    fields = f'DsplayName = "{{ZONE}}"\nServiceURN = "{SOS}"\nServiceURI = "sip:{{ZONE}}@a.example"'
    assert not state.take(source + fields)
    deliver(ASH, "DISTRICT", "Ash")
    deliver(CEDAR, "ZONE", "Cedar")
    [refusal] = state.take().values()
    assert (refusal.name, "has no column ZONE" in refusal.problem) == ("Ash.geojson", True)
    assert [state.uri(each.spot(1)) for each in (ASH, CEDAR)] == [
        "sip:Ash@a.example",
        "sip:Cedar@a.example",
    ]


def test_the_agency_table_reaches_a_broken_county_and_is_judged_itself(state):
    def table(north, south):
        rows = f"DsplayName,ServiceURI\nBirch North,{north}\nBirch South,{south}\n"
        put(state.folder / "agencies.csv", rows)

    put(BIRCH.file(state.folder, PSAPS), "{")
    table("sip:n@new.example", "sip:s@new.example")
    assert [*state.take('[routing]\nagencies = "agencies.csv"\n')] == [f"birch/{PSAPS}.geojson"]
    assert state.uri(BIRCH.spot(30)) == "sip:n@new.example"
    table("sip:s@new.example", "sip:n@new.example")
    BIRCH.but(divide=44.049).deliver(state.folder)
    assert {n: each.status for n, each in state.take().items()} == {"agencies.csv": "held"}
    table("no uri", "")
    assert {n: each.status for n, each in state.take().items()} == {"agencies.csv": "failed"}
    assert state.uri(BIRCH.spot(30)) == "sip:n@new.example"


def test_a_half_copied_shapefile_is_held_until_the_rest_arrives(tmp_path, in_process):
    fault = shared("faults/serving/shapefile-half-copied")
    state = State(shutil.copytree(fault / "old", tmp_path / "data"), ())
    state.take()
    shutil.copy(fault / "new/PsapPolygon.dbf", state.folder)
    [refusal] = state.take().values()
    assert refusal.status == "held"
    assert refusal.problem.startswith("Only its .dbf file has changed")
    shutil.copytree(fault / "new", state.folder, dirs_exist_ok=True)
    assert not state.take()
