"""`validate --new`. The sample's places are in data/README.md, in steps of 0.001 degree."""

import csv
import json

import pytest

from lost_server.cli.commands.validate import command
from lost_server.model.errors import InputError
from lost_server.model.shapes import Point
from lost_server.settings.packaged import SAMPLE
from lost_server.steward.validate.new.sounds import sound_alike
from lost_server.steward.validate.new_addresses import (
    NewAddress,
    judge_new_addresses,
    parse_position,
    read_new_addresses,
)
from tests.support import towns
from tests.support.command import run
from tests.support.routers import open_router
from tests.support.towns import NOW, Town, box

# They are judged as one table, so no two that pass share a stretch of street.
CASES = {
    "free": ("431 Main St", 36.5, 50.3, ""),
    "free, by a grid number": ("N8301 County Highway A, Alder", 44.7, 73, ""),
    "free, in a community": ("131 School Rd, Dogwood", 46.5, 10.3, ""),
    "free, where there are no points": ("301 Forest Rd", 110, 80.3, ""),
    "free, until an annexation": ("131 Orchard Ln", 74.7, 51.5, ""),
    "a new unit": ("350 Oak St Apt 9", 32.5, 44.7, ""),
    "taken": ("450 Main Street, Alder, WI", 37.5, 49.7, "address-duplicate"),
    "a taken unit": ("350 Oak St #2", 32.5, 44.7, "address-duplicate"),
    "twice in the table": ("331 Lake St", 141.5, 55.3, "address-duplicate"),
    "its twin": ("331 Lake Street, Birch", 141.6, 55.3, "address-duplicate"),
    "no such street": ("12 Quail Run", 36.5, 52, "match-street"),
    "sounds like Maple": ("12 Mapel Ct", 36.5, 42, "match-street street-sounds-alike"),
    "sounds like another row": ("1 Beech Way", 30, 65, "match-street street-sounds-alike"),
    "that row": ("2 Beach Way", 31, 66, "match-street street-sounds-alike"),
    "like one far away": ("5 Depo St", 30, 35, "match-street"),
    "outside the range": ("1431 Oak St", 64, 45.3, "match-range"),
    "wrong side": ("432 Maple St", 36.5, 40.3, "match-side"),
    "wrong block": ("731 College Ave", 36.5, 60.3, "match-block"),
    "out of sequence": ("461 Depot St", 146.5, 45.3, "address-sequence"),
    "wrong town": ("131 Mill St, Alder", 57.5, 60.3, "address-zone"),
    "outside": ("N10901 County Highway A", 44.7, 101, "address-outside"),
    "over the PSAP border": ("W10951 State Highway 99", 99.9, 49.7, "match-route"),
    "no number": ("Park Ave", 159.7, 46.5, "value-missing"),
    "stray words": ("131 Elm St (blue house)", 139.7, 46.5, "field-format"),
}
ALIKE = """
    Beach/Beech Main/Maine Lee/Leigh Gray/Grey Smith/Smyth Pine/Pyne Peach/Beach Knight/Night
    Wright/Right Reed/Reid Stuart/Stewart Allen/Alan Cedar/Ceder Brook/Brooks Phillips/Filips
    Dear/Deer Rose/Rows Lakeview/Lake_View Maple/Mapel Rain/Rayne Clark/Clarke Oak/Oake Oak/Oaks
"""
UNLIKE = """
    Main/Moon Lake/Luke Mill/Hill Oak/Elm Pine/Pond Ridge/River Park/Pike High/Hay
    Birch/Beach Maple/Marble B/P 12th/13th Hilltop/Hillside North/South
"""


def at(x, y):
    return Point(44 + y / 1000, -90.2 + x / 1000)


def checks(verdict):
    return " ".join(finding.check for finding in verdict.findings)


def judged(router, *rows):
    asked = [NewAddress(text, towns.at(x, y)) for text, x, y in rows]
    return judge_new_addresses(router, asked, NOW)


@pytest.fixture(scope="module")
def sample():
    return open_router(SAMPLE)


@pytest.fixture(scope="module")
def verdicts(sample):
    asked = [NewAddress(text, at(x, y)) for text, x, y, _ in CASES.values()]
    return dict(zip(CASES, judge_new_addresses(sample, asked, NOW), strict=True))


@pytest.mark.parametrize("case", CASES)
def test_each_fault_is_found_and_nothing_else(verdicts, case):
    assert checks(verdicts[case]) == CASES[case][3]
    assert verdicts[case].is_valid == (not CASES[case][3])


def test_the_place_is_filled_in_and_said(verdicts):
    free = verdicts["free"]
    assert free.address.values.items() >= {"A2": "Sample County", "A3": "Alder"}.items()
    assert "municipality Alder" in free.notes[0]
    assert free.uri == "sip:alder@psap.sample.example"
    assert "sip:alder@fire.sample.example" in [each.uri for each in free.responders]
    assert "A3" not in verdicts["free, by a grid number"].address.values
    assert "postal town" in verdicts["free, by a grid number"].notes[0]
    assert verdicts["free, until an annexation"].notes[-1].startswith("From 2040-01-01")
    assert verdicts["outside"].uri is None


def test_the_free_numbers_fit_the_spot(verdicts):
    # Both streets gain 20 numbers a step, odd on the north or the west.
    assert set(verdicts["wrong side"].free_numbers) == {"427", "429", "431", "433", "435"}
    assert set(verdicts["no number"].free_numbers) == {"127", "129", "131", "133", "135"}
    assert "450" not in verdicts["taken"].free_numbers
    assert verdicts["free, by a grid number"].free_numbers[0] == "N8301"
    assert verdicts["no such street"].free_numbers == []


def test_an_offered_number_passes(sample, verdicts):
    cases = ["taken", "outside the range", "wrong side", "wrong block", "out of sequence"]
    asked = [
        NewAddress(f"{each.free_numbers[-1]} {each.text.partition(' ')[2]}", each.at)
        for each in map(verdicts.get, cases)
    ]
    assert [checks(each) for each in judge_new_addresses(sample, asked, NOW)] == [""] * 5


def test_a_subdivision_is_not_taken_for_a_column_that_the_roads_lack(sample):
    asked = [NewAddress(f"{n} East Lake St", at(141 + n / 10, 55.3)) for n in range(1, 15, 2)]
    for verdict in judge_new_addresses(sample, asked, NOW):
        assert "match-street" in checks(verdict)


def test_a_road_that_is_drawn_backwards_proves_no_number(tmp_path):
    town = Town(tmp_path).boundary("Ash", box(-50, -50, 50, 50))
    town.road("Elm Street", [(0, 0), (5, 0)], (1, 99, "O"), (2, 98, "E"))
    town.road("Elm Street", [(10, 0), (5, 0)], (101, 199, "O"), (102, 198, "E"))
    town.road("Elm Street", [(10, 0), (15, 0)], (201, 299, "O"), (202, 298, "E"))
    router = town.router()
    for number in (150, 151):
        [verdict] = judged(router, (f"{number} Elm St", 7.5, 0.2))
        assert (checks(verdict), verdict.free_numbers) == ("road-direction", [])


def test_with_points_alone(tmp_path):
    town = Town(tmp_path).boundary("Ash", box(-50, -50, 50, 50))
    for step in range(14):
        town.point(11 + 10 * step, "Elm Street", step, 0)
        town.point(11 + 10 * step, "Elm Street", step, 30, A3="Bay")
    town.point(95, "Elm Street", 8.4, 0, Effective="2040-01-01T00:00:00Z")
    free, swapped, far, elsewhere, planned, new = judged(
        town.router(),
        ("15 Elm St", 0.4, 0),
        ("45 Elm St", 6.5, 0),
        ("125 Elm St", 11.4, -20),
        ("75 Elm St, Bay", 6.4, 0),
        ("95 Elm St", 8.4, 0),
        ("1 Quail Run", 3, 1),
    )
    assert (checks(free), free.free_numbers[0]) == ("", "15")
    assert sorted(free.free_numbers) == ["13", "15", "17", "19"]
    assert "stands between 71 and 81" in swapped.findings[0].message
    assert (checks(far), checks(elsewhere)) == ("address-sequence", "address-town")
    assert checks(planned) == "address-duplicate"
    assert new.is_valid
    assert "Quail Run would be a new street here." in new.notes


def test_a_twin_is_met_however_the_roads_divide_its_street(tmp_path):
    town = Town(tmp_path).boundary("Ash", box(-50, -50, 50, 50))
    town.road("|Gray Gardens|", [(0, 0), (5, 0)], (1, 99, "O"), (2, 98, "E"))
    town.road("Elm Street", [(0, 5), (5, 5)], (1, 99, "O"), (2, 98, "E"))
    town.point(15, "|Gray|Gardens", 1, 0.2).point(51, "Elm Street", 2.5, 5.2)
    taken, before = judged(town.router(), ("15 Gray Gardens", 1, 0.2), ("61 Elm St", 1, 5.2))
    assert "address-duplicate" in checks(taken)
    assert "stands before 51" in before.findings[0].message


def test_the_zone_and_the_profile_hold(tmp_path):
    town = Town(tmp_path).boundary("Ash", box(-50, -50, 50, 50)).point(51, "Elm Street", 2.5, 0.2)
    folder = town.road("Elm Street", [(0, 0), (5, 0)], (1, 99, "O"), (2, 98, "E")).write()
    (folder / "zones.csv").write_text(
        'ESN,WKT\n101,"POLYGON((-91 43,-89 43,-89 45,-91 45,-91 43))"\n'
    )
    (folder / "own.toml").write_text('extends = "nena-3"\n[severities]\nmatch-side = "off"\n')
    settings = (folder / "lost.toml").read_text()
    settings = settings.replace('Point.geojson"', 'Point.geojson"\nprofile = "own.toml"')
    settings += '[[source]]\npath = "zones.csv"\nkind = "zones"\ncrs = "EPSG:4326"\n'
    (folder / "lost.toml").write_text(settings)
    asked = [
        NewAddress("21 Elm St", towns.at(1, 0.2), esn="202"),
        NewAddress("80 Elm St", towns.at(4, 0.2), esn="0101"),
    ]
    wrong, excused = judge_new_addresses(open_router(folder), asked, NOW)
    assert 'has the ESN "202" but lies in "101"' in wrong.findings[0].message
    assert (checks(excused), excused.esn) == ("", "101")


@pytest.mark.parametrize("pair", ALIKE.split())
def test_names_that_sound_alike(pair):
    assert sound_alike(*pair.replace("_", " ").split("/"))


@pytest.mark.parametrize("pair", UNLIKE.split())
def test_names_that_do_not(pair):
    assert not sound_alike(*pair.split("/"))


@pytest.mark.parametrize(
    "text",
    ["44.05,-90.16", "(44.05, -90.16)", "44.05 -90.16", "44,05; -90,16", "44.05° N, 90.16° W"],
)
def test_a_position_as_maps_copy_it(text):
    assert parse_position(text) == (44.05, -90.16)


@pytest.mark.parametrize("text", ["", "44", "-120,44", "nan,nan", "44 E, 90 N", "1,2,3", "4e9,1"])
def test_what_is_no_position(text):
    with pytest.raises(InputError):
        parse_position(text)


def test_a_table_needs_positions(tmp_path):
    (tmp_path / "new.csv").write_text("Address,Owner\n431 Main St,Lee\n")
    with pytest.raises(InputError, match="needs columns named Latitude and Longitude"):
        read_new_addresses(tmp_path / "new.csv")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sample": True, "new": True}, "--at 44"),
        ({"sample": True, "position": "44,-90"}, "needs --new"),
        ({"url": "http://127.0.0.1:9/lost", "new": True, "position": "44,-90"}, "Give --data"),
    ],
)
def test_flags_that_do_not_go_together(options, message):
    with pytest.raises(InputError, match=message):
        command(["431 Main St"], **options)


def test_a_table_from_the_command_line(tmp_path):
    table, out = tmp_path / "lots.csv", tmp_path / "results.csv"
    table.write_text(
        "Lot;Number;Street;LAT;LONG\n"
        "1;431;Main St;44,0503;-90,1635\n"
        "2;433;Main St;;\n"
        "3;432;Main St;44,0503;-90,1634\n"
    )
    result = run("validate", "--sample", "--new", "--file", table, "--out", out, "--json")
    first, unplaced, across = map(json.loads, result.stdout.splitlines())
    assert result.returncode == 1
    assert (first["is_valid"], first["uri"]) == (True, "sip:alder@psap.sample.example")
    assert (unplaced["row"], unplaced["findings"][0]["check"]) == (3, "geometry-invalid")
    (finding,) = across["findings"]
    assert (finding["check"], finding["features"][0]) == ("match-side", "row 4")
    assert finding["location"] == [44.0503, -90.1634]
    rows = list(csv.DictReader(out.read_text("utf-8-sig").splitlines(), delimiter=";"))
    assert [(row["Lot"], row["is_valid"]) for row in rows] == [
        ("1", "yes"),
        ("2", "no"),
        ("3", "no"),
    ]
