"""The order of findings, their table, and what is new since an older delivery."""

import csv
import json

import openpyxl
import pytest
import typer
from shapely import MultiPoint, Point, box

from lost_server.cli.commands.check import command
from lost_server.steward.check.findings_table import write_findings_table
from lost_server.steward.check.since import new_findings
from lost_server.steward.findings import Finding, summary_text, worst_first
from tests.steward.check.town import FIRE, POLICE, Town, brief


def finding(ids, geometry=None, check="value-missing", severity="critical", **fields):
    return Finding(check, severity, "Points", ids, "Wrong.", None, geometry, **fields)


@pytest.fixture(scope="module")
def flawed(tmp_path_factory):
    town = Town(tmp_path_factory.mktemp("flawed"))
    town["south"]["shape"] = box(0, 0, 2000, 800) - box(200, 400, 600, 600)  # two houses
    town["sheriff"]["shape"] = box(0, 0, 2000, 1000) - box(1600, 100, 1900, 400)  # none
    town.point("slip", "153 Mane Street", 260, 720)
    town.copy("550", "twin")
    return town, town.findings()


def test_no_sum_is_more_than_the_data_has():
    def heading(*counts):
        found = [finding([], harm="misroute", addresses=each, out_of=50) for each in counts]
        return summary_text(found).splitlines()[0]

    assert heading(20, 10).endswith("may misroute 30 addresses")
    assert heading(50, 50, 50).endswith("may misroute 50 addresses")


def test_what_harms_the_most_addresses_comes_first(flawed):
    ordered = [
        (f.check, f.layer, f.effect) for f in worst_first(flawed[1]) if "road" not in f.check
    ]
    assert ordered == [
        ("boundary-gap", FIRE, "may misroute 2 addresses"),
        ("address-zone", "SiteStructureAddressPoint", "may invalidate 1 address"),
        ("match-street", "SiteStructureAddressPoint", "may invalidate 1 address"),
        ("address-duplicate", "SiteStructureAddressPoint", ""),
        ("boundary-gap", POLICE, ""),
    ]
    first = summary_text(flawed[1]).splitlines()[0]
    assert first == "critical       2  boundary-gap: may misroute 2 addresses"


def test_the_workbook_opens_with_a_summary_and_keeps_every_id(tmp_path):
    ids = [f"p{number}" for number in range(30)]
    many = finding(ids, harm="invalidate", addresses=30, severity="warning")
    formula = finding(["=1+1"], check="id-format")._replace(location=(44.5, -90.25))
    for name in ("findings.xlsx", "findings.csv"):
        write_findings_table(tmp_path / name, [formula, many])
    book = openpyxl.load_workbook(tmp_path / "findings.xlsx")
    assert book.sheetnames == ["Summary", "Findings", "Features"]
    assert list(book["Summary"].values)[1][:4] == ("value-missing", "warning", 1, 30)
    assert [cell.value for cell in book["Findings"][3]][-3:] == ["=1+1", 44.5, -90.25]
    assert book["Findings"]["H3"].data_type == "s"
    assert [row[3] for row in book["Features"].values][1:] == [*ids, "=1+1"]
    rows = csv.DictReader((tmp_path / "findings.csv").read_text("utf-8-sig").splitlines())
    assert [row["features"] for row in rows] == [", ".join(ids), "'=1+1"]


SPOTS = [Point(0, 0), Point(1, 1), Point(2, 2), Point(3, 3)]
OLD = finding(["a", "b", "c"], MultiPoint(SPOTS[:3]), rule="A1")
GAP = finding(["x", "y"], box(0, 0, 2, 2), "boundary-gap", backdrop="zones")
ROW = finding(["Roads#7"], SPOTS[0], "range-zero", "warning")


@pytest.mark.parametrize(
    ("now", "new"),
    [
        (OLD._replace(layer="Points 2031", message="Other words."), None),
        (OLD._replace(features=["a"], geometry=SPOTS[3]), None),  # partly mended, and moved
        (OLD._replace(features=["d", "e", "f"]), None),  # ids given out anew
        (OLD._replace(features=[*"abcd"], geometry=MultiPoint(SPOTS)), ["d"]),
        (OLD._replace(features=[*"abcd"], geometry=MultiPoint([*SPOTS[:3], SPOTS[0]])), ["d"]),
        (OLD._replace(rule="A2"), ["a", "b", "c"]),
        (GAP._replace(geometry=box(0, 0, 1, 1)), None),
        (GAP._replace(geometry=box(0, 0, 3, 2)), ["x", "y"]),
        (GAP._replace(geometry=box(5, 5, 6, 6)), ["x", "y"]),
        (ROW._replace(features=["Roads#8"]), None),
        (ROW._replace(geometry=SPOTS[1]), ["Roads#7"]),
        (ROW._replace(severity="critical"), ["Roads#7"]),
    ],
)
def test_what_counts_as_new(now, new):
    assert [each.features for each in new_findings([now], [OLD, GAP, ROW])] == [new] * bool(new)


def test_since_keeps_the_new_and_does_not_accept_the_old(flawed, tmp_path, capsys):
    old, findings = flawed
    town = Town(tmp_path)
    town.layers = {layer: dict(records) for layer, records in old.layers.items()}
    town.point("across", "152 Main Street", 150, 520)
    with pytest.raises(typer.Exit) as exit_:
        command([town.write()], since=[old.folder], as_json=True)
    document = json.loads(capsys.readouterr().out)
    assert [each["check"] for each in document["findings"]] == ["match-side"]
    assert (exit_.value.exit_code, document["accepted"]) == (0, False)
    assert list(map(brief, new_findings(findings, findings))) == []
