"""What the workbench's pages do with bad files, markup, reports, slow work and a restart."""

import json
import threading
from zipfile import ZipFile

import pytest
from playwright.sync_api import expect

from tests.reports import examples as reports
from tests.support import arcgis
from tests.support.browser import accessibility_faults, browser, page  # noqa: F401
from tests.support.command import run
from tests.support.deliveries import POINTS, PSAPS, ROADS, County, position
from tests.workbench.hands import Mouse
from tests.workbench.running import workbench

expect.set_options(timeout=30_000)

MARKUP = "<img src=x> O'Neil"
ALDER, BIRCH = (f"sip:{name}@psap.sample.example" for name in ("alder", "birch"))


def contents(folder):
    return {file: (file.stat().st_mtime_ns, file.read_bytes()) for file in folder.rglob("*.*")}


@pytest.fixture(scope="module")
def own(tmp_path_factory):
    """The steward's folder, which nothing here may change."""
    county, folder = County(), tmp_path_factory.mktemp("own")
    county.update(PSAPS, {"ServiceURI": BIRCH}, DsplayName=MARKUP)
    for layer in (POINTS, ROADS):
        county.update(layer, {"St_Name": "Depot"}, St_Name=MARKUP)
    county.write(folder / "county")
    asked = reports.request_at(*reversed(position(150, 10)))
    for name, uri in (("same", BIRCH), ("mended", ALDER)):
        told = {"response": reports.response_to(uri), "problemComments": MARKUP}
        reports.receive(reports.settings_in(folder), name, request=asked, **told)
    before = contents(folder)
    yield folder
    assert contents(folder) == before


@pytest.fixture(scope="module")
def url(own, tmp_path_factory):
    with workbench(own / "county", "--folder", tmp_path_factory.mktemp("work")) as printed:
        yield printed


@pytest.fixture
def hands(page, url):  # noqa: F811
    page.goto(url)
    page.locator("#screen[aria-busy=false]").wait_for()
    yield Mouse(page)
    assert page.locator("main img").count() == 0


def test_a_bad_file_gets_the_commands_message_and_loses_nothing(hands, tmp_path):
    (tmp_path / "June.gpkg").write_bytes(b"SQLite format 3\0 and no more")
    message = run("inspect", "June.gpkg", cwd=tmp_path).stderr.removeprefix("lost-server: ")
    message = message.replace(f"{tmp_path}/", "")  # a browser does not tell the folder
    assert "June.gpkg" in message
    hands.step("Open")
    path = hands.page.get_by_label("Or type a path")
    hands.type(path, str(tmp_path / "nowhere.gdb"))
    hands.press(hands.button("Open"))
    expect(hands.page.locator("#problem")).to_contain_text("nowhere.gdb")
    hands.give("Choose files", tmp_path / "June.gpkg")
    expect(hands.page.locator("#problem")).to_have_text(message)
    expect(path).to_have_value(str(tmp_path / "nowhere.gdb"))
    hands.step("Open")
    expect(hands.page.locator("#screen tbody tr")).to_have_count(1)


def test_markup_stays_text_and_a_formula_is_not_run(hands, tmp_path):
    page = hands.page  # noqa: F811
    hands.step("Layers")
    hands.press(page.locator(".layers button", has_text=PSAPS))
    expect(page.locator("#examples")).to_contain_text(MARKUP)
    hands.step("Agencies")
    expect(hands.field(f"URI of {MARKUP}, PSAP")).to_have_value(BIRCH)
    hands.step("Addresses")
    hands.press(hands.button("An address"))
    hands.type(hands.field("Address"), f"310 {MARKUP} Street")
    hands.press(hands.button("Validate"))
    expect(page.locator(".verdict")).to_contain_text(f"Valid 310 {MARKUP} Street")
    expect(page.locator(".responders")).to_contain_text(MARKUP)

    hands.press(hands.button("A list"))
    hands.tick(page.get_by_label("They are new"))
    rows = f"Lot,Address,Latitude,Longitude\n=1+1,431 Main St,44.0503,-90.1635\n2,{MARKUP},,\n"
    drop(page, "lots.csv", rows)
    expect(page.locator("#verdict")).to_have_text("1 of 2 new addresses may be published")
    expect(page.locator("#list li").first).to_contain_text(MARKUP)
    assert accessibility_faults(page) == []
    with ZipFile(hands.download("Workbook", tmp_path)) as workbook:
        parts = b"".join(map(workbook.read, workbook.namelist()))
    assert (b"=1+1" in parts, b"<f>" in parts) == (True, False)


def drop(page, name, text):  # noqa: F811
    script = """([name, text]) => {
        const dataTransfer = new DataTransfer();
        dataTransfer.items.add(new File([text], name));
        document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
    }"""
    page.evaluate(script, [name, text])


@pytest.mark.parametrize("means", ["copy", "path"])
def test_a_report_is_placed_explained_and_asked_of_todays_data(hands, own, means):
    page = hands.page  # noqa: F811
    hands.step("Reports")
    if (another := page.get_by_text("Another file of reports")).count():
        hands.press(another)
    if means == "copy":
        hands.give("Choose a copy", own / "reports.sqlite")
    else:
        hands.type(page.get_by_label("Or type its path"), str(own / "reports.sqlite"))
        hands.press(hands.button("Open"))
    expect(hands.button("Open")).to_be_hidden()
    expect(page.locator(".outcome")).to_have_text("2 open, 0 resolved")
    details = page.locator("#above")
    hands.press(page.locator("#list li", has_text="still the same"))
    expect(details).to_contain_text("The data gives the reported answer")
    hands.press(page.locator("#list li", has_text="changed"))
    expect(details).to_contain_text("it differs in route")
    for label, text in (("They say", MARKUP), ("They were told", ALDER), ("Your data", BIRCH)):
        expect(details.locator("tr", has_text=label)).to_contain_text(text)
    expect(details.locator(".trace")).to_contain_text("Psap:birch")
    centre = "import('./page/screen.js').then(({map}) => map.leaflet.getCenter())"
    assert page.evaluate(centre) == pytest.approx({"lat": 44.01, "lng": -90.05}, abs=1e-3)
    assert means == "copy" or accessibility_faults(page) == []


def test_slow_work_is_cancelled_and_a_restart_loses_nothing(page, tmp_path):  # noqa: F811
    hands, released = Mouse(page), threading.Event()
    folder = tmp_path / "work"
    with arcgis.arcgis(arcgis.psaps()) as service:
        with workbench("--folder", folder) as url:
            page.goto(url)
            service.fault = lambda *_: released.wait(60) and None
            hands.type(page.get_by_label("Or type a path"), service.url)
            hands.press(hands.button("Open"))
            expect(page.locator("#job")).to_contain_text("Reading your data")
            hands.press(hands.button("Cancel"))
            expect(page.locator("#problem")).to_have_text("Cancelled. Nothing was changed.")
            assert not (folder / "lost.toml").exists()
            released.set()

            hands.press(hands.button("Open"))  # what was typed is still there
            hands.layer(PSAPS)
            hands.step("Agencies")
            with page.expect_response(lambda each: "unsaved" in (each.request.post_data or "")):
                hands.type(hands.field("URI of West, PSAP"), "sip:unsaved@example.org")

        with workbench("--folder", folder) as url:
            page.goto(url)
            expect(hands.field("URI of West, PSAP")).to_have_value("sip:unsaved@example.org")
            hands.press(hands.button("Save and go on"))
            page.locator("#steps [aria-current]", has_text="Check").wait_for()
        answer = run("query", "--data", folder / "lost.toml", "--point", "44.05,-90.05", "--json")
    assert json.loads(answer.stdout)["mappings"][0]["uri"] == "sip:unsaved@example.org"
