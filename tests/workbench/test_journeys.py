"""From a zip in an unknown schema to a published file, with no command and no settings file."""

import csv
import json

import pyogrio
from playwright.sync_api import expect
from python_calamine import CalamineWorkbook

from lost_server.model.services import EMS
from tests.support.browser import accessibility_faults, browser, page  # noqa: F401
from tests.support.command import run
from tests.support.deliveries import POINTS, PSAPS, position
from tests.support.needs import shared
from tests.workbench.deliveries import cambridge_zip, own_zip
from tests.workbench.hands import Keyboard, Mouse
from tests.workbench.running import workbench

expect.set_options(timeout=60_000)

NAME = "Agency's name, or {COLUMN} for a column's value"
URIS = {
    "Alder 911, PSAP": "sip:alder@example.org",
    "Birch Area 911, PSAP": "sip:birch@example.org",
    "Sample County 911, PSAP": "sip:county@example.org",
}


def test_the_flawed_county_by_keyboard(page, tmp_path):  # noqa: F811
    delivery, folder, hands = own_zip("flawed", tmp_path), tmp_path / "work", Keyboard(page)
    with workbench("--folder", folder) as url:
        page.goto(url)
        hands.settle("Open")
        assert accessibility_faults(page) == []
        hands.give("Choose files", delivery)
        confirm_layers(page, hands)
        name_agencies(page, hands)
        findings = check(page, hands, tmp_path)
        try_addresses(page, hands)
        match_and_compare(page, hands, tmp_path)
        published = publish(page, hands, tmp_path)

    psaps = pyogrio.read_dataframe(published, layer=PSAPS)
    assert set(zip(psaps.DsplayName + ", PSAP", psaps.ServiceURI, strict=True)) == set(URIS.items())
    points = pyogrio.read_dataframe(published, layer=POINTS)
    assert set(points.A2) == {"Sample County"}
    assert {"N", "W"} <= set(points.AddNum_Pre)

    # The command line repeats it.
    repeated = json.loads(run("check", "lost.toml", "--json", cwd=folder).stdout)
    assert [each["message"] for each in repeated["findings"]] == findings
    again = tmp_path / "again.gpkg"
    run("publish", "lost.toml", "--out", again, "--force", cwd=folder)
    kept = [name for name in points if name != "DateUpdate"]
    assert pyogrio.read_dataframe(again, layer=POINTS)[kept].equals(points[kept])


def confirm_layers(page, hands):  # noqa: F811
    hands.layer("Houses")
    expect(page.get_by_text("Has values, but is not used")).to_contain_text("GRID")
    expect(page.locator("#examples")).not_to_contain_text("W11250")
    hands.choose(hands.field("Meaning of GRID"), "AddNum_Pre")
    expect(page.locator("#examples")).to_contain_text("W11250 State Highway 99")
    assert accessibility_faults(page) == []
    hands.press(hands.button("Use this layer"))
    hands.layer("Streets")
    hands.press(hands.button("Use this layer"))
    hands.layer("Dispatch")
    hands.choose(page.locator("#layer-kind"), "boundaries")
    expect(page.locator("#examples")).to_contain_text("PSAP: Alder 911")
    hands.press(hands.button("Use this layer"))
    hands.layer("FireDistricts")
    hands.press(hands.button("Use this layer"))


def name_agencies(page, hands):  # noqa: F811
    hands.settle("Agencies")
    expect(page.locator(".notice")).to_contain_text("country, state, or county")
    for label, text in (("Country", "US"), ("State", "WI"), ("County", "Sample County")):
        hands.type(hands.field(label), text)
    for agency, uri in URIS.items():
        hands.type(hands.field(f"URI of {agency}"), uri)
    hands.type(hands.field("URI of Alder Fire, Fire"), "555 0100")
    hands.press(hands.button("Save and go on"))
    expect(page.locator("#problem")).to_contain_text("Alder Fire: '555 0100' is not a URI")
    assert accessibility_faults(page) == []
    hands.type(hands.field("URI of Alder Fire, Fire"), "sip:fire@example.org")
    hands.press(hands.button("Save and go on"))


def check(page, hands, folder):  # noqa: F811
    hands.settle("Check")
    hands.press(hands.button("Check the data"))
    expect(page.locator("#verdict")).to_contain_text("Not accepted")
    hands.settle("Check")
    expect(page.locator("#list li", has_text="no ServiceURI")).to_contain_text("in step 3")
    hands.type(page.locator("#search"), "Mapel")
    hands.press(page.locator("#list li").first)
    expect(page.locator("#list [aria-current]")).to_contain_text("810 Mapel Street")
    assert accessibility_faults(page) == []
    workbook = CalamineWorkbook.from_path(hands.download("Workbook", folder))
    header, *rows = workbook.get_sheet_by_name("Findings").to_python()
    return [row[header.index("message")] for row in rows]


def try_addresses(page, hands):  # noqa: F811
    hands.step("Addresses")
    hands.type(hands.field("Address"), "450 Mian St, Alder")
    hands.press(hands.button("Validate"))
    hands.press(page.locator(".similar button").first)
    expect(page.locator(".verdict")).to_contain_text("Valid 450 Main Street, Alder")
    hands.pick_on_map()  # it has moved to that house
    expect(page.locator("#result")).to_contain_text("Free numbers here on Main Street")
    hands.type(hands.field("Latitude, longitude"), "{1}, {0}".format(*position(36.5, 50.3)))
    hands.type(hands.field("New address"), "432 Main St")
    hands.press(hands.button("Try it"))
    expect(page.locator("#result")).to_contain_text("across the road")
    assert accessibility_faults(page) == []
    hands.press(hands.button("431"))
    expect(page.locator(".outcome")).to_contain_text("It may be published: 431 Main Street")
    expect(page.locator(".responders")).to_contain_text("Alder 911")


def match_and_compare(page, hands, folder):  # noqa: F811
    msag = folder / "msag.csv"
    msag.write_text("Low,High,Street,Community\n101,199,MAIN ST,ALDER\n1,9,QUAIL RUN,ALDER\n")
    hands.step("MSAG")
    hands.give("Choose a table", msag)
    expect(page.locator("#verdict")).to_contain_text("1 of 2 MSAG records match")
    expect(page.locator("#list")).to_contain_text("QUAIL RUN")
    assert accessibility_faults(page) == []
    hands.step("Compare")
    hands.give("Choose files", own_zip("sample", folder))
    # The flawed copy starts this block of Second Avenue at 341, where the sample has 301.
    expect(page.locator("#list")).to_contain_text("301 to 339 (odd) Second Avenue")
    assert accessibility_faults(page) == []


def publish(page, hands, folder):  # noqa: F811
    hands.step("Publish")
    hands.press(hands.button("Publish the data"))
    expect(page.locator("#problem")).to_contain_text("Nothing was published")
    hands.tick(hands.field("Publish despite critical findings"))
    hands.press(hands.button("Publish the data"))
    expect(page.locator("#verdict")).to_contain_text("despite critical findings")
    expect(page.locator("pre")).to_contain_text("--force")
    assert accessibility_faults(page) == []
    return hands.download("GeoPackage", folder)


def test_cambridge_by_mouse(page, tmp_path):  # noqa: F811
    expected, hands = shared("data/cambridge/expected.csv"), Mouse(page)
    with workbench("--folder", tmp_path / "work") as url:
        page.goto(url)
        hands.give("Choose files", cambridge_zip(tmp_path))
        hands.layer("BOUNDARY_CityBoundary")
        hands.choose(page.locator("#layer-kind"), "boundaries")
        hands.type(hands.field(NAME), "Cambridge")
        hands.press(hands.button("Use this layer"))
        hands.layer("PUBLICSAFETY_FireEngineDistricts")
        hands.press(hands.button("Use this layer"))
        hands.layer("PUBLICSAFETY_FireRescueDistricts")
        hands.choose(page.locator("#layer-kind"), "boundaries")
        hands.choose(page.get_by_role("combobox", name="Service", exact=True), EMS)
        for following in ("PUBLICSAFETY_PoliceSectors", "TRANS_Centerlines", "addresses"):
            hands.press(hands.button("Use this layer"))
            hands.layer(following)
        hands.press(hands.button("Use this layer"))

        hands.settle("Agencies")
        place = {"Country": "US", "State": "MA", "County": "Middlesex County"}
        for label, text in (place | {"Town, if there is only one": "Cambridge"}).items():
            hands.type(hands.field(label), text)
        rows = [row.split("\t")[:2] for row in page.locator("#screen tbody tr").all_inner_texts()]
        column = [f"sip:{name}@{service}.cambridge.example" for service, name in rows[1:]]
        column = [uri.lower().replace(" ", "-") for uri in column]
        paste(page, hands.field("URI of Cambridge, PSAP"), ["sip:sos@cambridge.example", *column])
        hands.press(hands.button("Save and go on"))

        hands.settle("Check")
        hands.step("Publish")
        hands.tick(hands.field("Publish despite critical findings"))
        hands.press(hands.button("Publish the data"))
        published = hands.download("GeoPackage", tmp_path)

    replayed = json.loads(run("replay", expected, "--data", published, "--json").stdout)
    with expected.open(encoding="utf-8") as file:
        assert (replayed["passed"], replayed["failures"]) == (len([*csv.DictReader(file)]), [])


def paste(page, field, cells):  # noqa: F811
    """As a spreadsheet copies a column."""
    page.context.grant_permissions(["clipboard-write"])
    page.evaluate("text => navigator.clipboard.writeText(text)", "\r\n".join([*cells, ""]))
    field.click()
    page.keyboard.press("Control+V")
