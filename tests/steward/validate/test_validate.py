import csv
import json

import pytest
from openpyxl import Workbook, load_workbook

from lost_server.model.answers import Failure, Found, Mapping, Validation
from lost_server.model.civic import CivicAddress
from lost_server.model.services import SOS
from lost_server.settings.packaged import SAMPLE
from lost_server.wire.requests import read_query
from lost_server.wire.responses import write_answer
from tests.support.command import run
from tests.support.servers import serving, stand_in

ALDER, COUNTY, BIRCH = (f"sip:{name}@psap.sample.example" for name in ("alder", "county", "birch"))
MAPPING = Mapping(SOS, ("sip:sos@other.example",), "Other 911", "911", "other.example", "1", 0)

# A line, then the invalid element, the PSAP, and part of the full form or of the best suggestion.
CASES = [
    ("450 main st alder wi", None, ALDER, {"RD": "Main", "STS": "Street", "PC": "54998"}),
    ("450 Main St, Birch, Sample County, WI", None, BIRCH, {"A3": "Birch"}),
    ("210 1/2 Oak St, Alder", None, ALDER, {"HNO": "210", "HNS": "1/2"}),
    ("350 Oak St Apt 3, Alder", None, ALDER, {"FLR": "2"}),
    ("N1250 Quarry Rd", None, COUNTY, {"HNP": "N", "HNO": "1250"}),
    ("W1250 Quarry Rd", None, BIRCH, {"HNP": "W"}),
    ("W150 N2050 Ridge Rd", None, BIRCH, {"HNP": "W150N"}),
    ("N8251 CTH A", None, COUNTY, {"STP": "County Highway", "RD": "A"}),
    ("MM 12 State Hwy 99", None, BIRCH, {"RD": "99"}),
    ("624 Forest Rd", None, BIRCH, {"HNO": "624"}),
    ("410 Mapel Street, Alder", "RD", ALDER, {"RD": "Maple", "HNO": "410"}),
    ("310 Lake Avenue, Birch", "STS", BIRCH, {"STS": "Street"}),
    ("5000 Main Street, Alder", "HNO", ALDER, {"HNO": "1098"}),
]


@pytest.fixture(scope="module")
def url():
    with serving("--sample") as address:
        yield address


@pytest.fixture(params=["local", "remote"])
def target(request):
    return ["--sample"] if request.param == "local" else ["--url", request.getfixturevalue("url")]


def documents(result):
    return [json.loads(line) for line in result.stdout.splitlines()]


def table(tmp_path, *lines):
    path = tmp_path / "addresses.csv"
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([("id", "address"), *enumerate(lines)])
    return path


def test_lines_get_the_same_verdicts_from_data_and_from_a_server(tmp_path, target):
    path = table(tmp_path, *(case[0] for case in CASES))
    result = run("validate", *target, "--file", path, "--json")
    assert result.returncode == 1
    for (line, invalid, uri, part), found in zip(CASES, documents(result), strict=True):
        assert (found["input"], found["uri"]) == (line, uri)
        assert (found["is_valid"], found["invalid"]) == (not invalid, [invalid] * bool(invalid)), (
            line
        )
        assert bool(found["reason"]) == bool(invalid)
        assert part.items() <= (found["address"] or found["similar"][0]).items(), line


def test_one_address_shows_its_elements_and_responders(target):
    result = run("validate", *target, "110", "Mill", "St,", "Cedar")
    lines = [" ".join(line.split()) for line in result.stdout.splitlines()]
    assert result.returncode == 0
    assert lines[0] == "Valid: 110 Mill Street, Cedar, WI 54998"
    assert "STS street type Street valid" in lines
    assert f"PSAP Sample County 911 {COUNTY}" in lines
    assert "Fire Alder Fire sip:alder@fire.sample.example" in lines


def test_an_address_in_two_towns_is_not_guessed(target):
    result = run("validate", *target, "210 Main Street")
    assert result.returncode == 1
    assert "210 Main Street, Alder" in result.stdout
    assert "210 Main Street, Birch" in result.stdout


def test_a_planned_change(target):
    arguments = ("validate", *target, "110 Orchard Ln", "--json")
    [today], [later] = (
        documents(run(*arguments, *more)) for more in ([], ["--as-of", "2040-01-01"])
    )
    assert (today["uri"], later["uri"], later["address"]["A3"]) == (COUNTY, ALDER, "Alder")


def test_location_records_are_held_to_the_standard(tmp_path, target):
    path = tmp_path / "records.csv"
    rows = (f"US,WI,Sample County,Alder,Main,{kind},450" for kind in ("Street", "St"))
    path.write_text("\n".join(["country,A1,A2,A3,RD,STS,HNO", *rows]))
    result = run("validate", *target, "--file", path, "--json")
    assert [each["invalid"] for each in documents(result)] == [[], ["STS"]]


def test_results_keep_the_rows_and_columns_and_hold_no_formula(tmp_path):
    rows = [
        ["Account", "Address", "reason"],
        ["007", "450 Main St, Alder", "=1+1"],
        ["8", None, "-"],
    ]
    workbook = Workbook()
    for row in rows:
        workbook.active.append(row)
    workbook.active["C2"].data_type = "s"
    workbook.save(tmp_path / "in.xlsx")
    for name in ("out.xlsx", "out.csv"):
        result = run(
            "validate", "--sample", "--file", tmp_path / "in.xlsx", "--out", tmp_path / name
        )
        assert result.returncode == 1
        assert "1 of 2 addresses are valid" in result.stdout

    sheet = load_workbook(tmp_path / "out.xlsx").active
    assert [list(row[:3]) for row in sheet.values] == rows
    assert sheet["C2"].data_type == "s"
    with (tmp_path / "out.csv").open(encoding="utf-8-sig", newline="") as file:
        good, empty = csv.DictReader(file)
    assert (good["reason"], good["is_valid"], good["uri"]) == ("'=1+1", "yes", ALDER)
    assert (empty["is_valid"], empty["reason_2"]) == ("no", "There is no address.")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["450 Main St"], "--sample"),
        (["--sample"], "Give either an address"),
        (["--sample", "list.xlsx"], "put --file"),
        (["--sample", "--file", "absent.csv"], "absent.csv does not exist"),
        (["--sample", "--file", "absent.csv", "--out", "results.pdf"], "must end in .csv"),
        (["--data", SAMPLE / "PsapPolygon.geojson", "450 Main St"], "no address points"),
    ],
)
def test_mistakes_get_one_plain_message(arguments, message):
    result = run("validate", *arguments)
    assert (result.returncode, result.stdout) == (2, "")
    assert message in result.stderr
    assert "Traceback" not in result.stderr


def found(validation):
    return write_answer(Found((MAPPING,), 4e9, ("other.example",), "location", (), validation))


def test_a_server_that_does_not_validate_never_passes_an_address():
    with stand_in(lambda body: found(None)) as server:
        result = run("validate", "--url", server.url, "4 Elm St, Lynn, MA")
    assert result.returncode == 2
    assert "does not validate" in result.stderr


def test_a_plain_lvf_that_fails_on_one_row_spoils_only_that_row(tmp_path):
    def reply(body):
        query = read_query(body)
        if query.service != SOS:
            return write_answer(Failure("serviceNotImplemented", "", "other.example"))
        match query.location.values["HNO"]:
            case "2":
                return 500, b""
            case "3":
                return write_answer(Failure("notFound", "No such place", "other.example"))
        return found(Validation(tuple(query.location.values), (), ()))

    path = table(tmp_path, *(f"{number} Elm St, Lynn, MA" for number in range(1, 5)))
    with stand_in(reply) as server:
        result = run("validate", "--url", server.url, "--file", path, "--json")
    first, failed, unknown, last = documents(result)
    assert result.returncode == 2
    sent = {"country": "US", "A1": "MA", "A3": "Lynn", "RD": "Elm", "STS": "Street", "HNO": "1"}
    assert read_query(server.requests[0][1]).location == CivicAddress(sent)
    assert (first["address"], last["is_valid"]) == (sent, True)
    assert "HTTP 500" in failed["error"]
    assert (unknown["error"], unknown["is_valid"]) == (None, False)
    assert "No such place" in unknown["reason"]
