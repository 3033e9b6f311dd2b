"""The console in a real browser, against a real server."""

import json
import re
import subprocess

import pytest
from playwright.sync_api import expect

from lost_server.model.queries import FindService
from lost_server.model.services import FIRE
from lost_server.model.shapes import Point
from lost_server.wire.pidf import write_location
from lost_server.wire.requests import write_query
from lost_server.wire.responses import read_answer
from tests.server.towns import QUICK, put
from tests.support import counties
from tests.support.browser import accessibility_faults, browser, page  # noqa: F401
from tests.support.deliveries import POINTS, PSAPS, ROADS, County, position
from tests.support.needs import program
from tests.support.servers import request, running, wait_for

ALDER, COUNTY, BIRCH = (f"sip:{name}@psap.sample.example" for name in ("alder", "county", "birch"))
MARKUP = "<img src=x onerror=alert(1)> O'Neil & $HOME"
WHOLE_COUNTY = "box=-90.21,43.99,-89.99,44.11"

expect.set_options(timeout=30_000)


def edited_county():
    county = County()
    county.update(PSAPS, {"ServiceURI": BIRCH}, DsplayName=MARKUP)
    for layer in (POINTS, ROADS):
        county.update(layer, {"St_Name": "Depot"}, St_Name=MARKUP)
    return county


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with running(edited_county().write(tmp_path_factory.mktemp("county"))) as started:
        yield started


@pytest.fixture
def console(page, server):  # noqa: F811
    refusals = []
    page.on("console", lambda line: "Security Policy" in line.text and refusals.append(line.text))
    page.goto(server.base)
    expect(page.locator("#map")).to_have_attribute("aria-busy", "false")
    yield page
    assert refusals == []


def ask(console, text):
    console.fill("#place", text)
    console.press("#place", "Enter")


def paste(console, xml):
    console.locator("#pasted").evaluate("details => details.open = true")
    console.fill("#xml", xml)
    console.click("#send")


def view(server, query):
    return json.loads(request(f"{server.base}/console/map?{query}").body)


def test_a_click_asks_about_that_point(console):
    box = console.locator("#map").bounding_box()
    for across, uri in ((0.8, BIRCH), (0.46, COUNTY)):
        console.mouse.click(box["x"] + box["width"] * across, box["y"] + box["height"] / 2)
        expect(console.locator(".mapping")).to_contain_text(uri)
    expect(console.locator(".nearest")).to_contain_text("State Highway 99")
    expect(console.locator(".trace")).to_contain_text("Psap:county")
    expect(console.locator(".responders")).to_contain_text("Sample County Sheriff")


@pytest.mark.parametrize("means", ["Shift", "button"])
def test_a_drag_asks_about_a_circle(console, means):
    box = console.locator("#map").bounding_box()
    x, y = box["x"] + box["width"] * 0.53, box["y"] + box["height"] / 2
    console.keyboard.down("Shift") if means == "Shift" else console.click("#circle")
    console.mouse.move(x, y)
    console.mouse.down()
    console.mouse.move(x + 60, y, steps=3)
    console.mouse.up()
    expect(console.locator(".trace")).to_contain_text("overlaps Sample County 911")
    expect(console.locator(".mapping")).to_contain_text(BIRCH)
    assert "Circle" in console.text_content("#request pre")


def test_a_misspelt_address_leads_to_the_right_one_by_keyboard(console):
    console.keyboard.type("410 Mapel St, Alder\n")
    expect(console.locator(".elements .invalid")).to_contain_text("Mapel")
    console.locator(".similar button").first.press("Enter")
    expect(console.locator(".verdict")).to_contain_text("Valid 410 Maple Street, Alder, WI 54998")
    expect(console.locator("#status")).to_contain_text(ALDER)
    console.press("#map", "Enter")  # the map has moved there
    expect(console.locator(".nearest")).to_contain_text("410 Maple Street")
    console.keyboard.press("/")
    expect(console.locator("#place")).to_be_focused()


def test_the_date_and_the_service_ask_again_and_survive_a_reload(console):
    ask(console, "110 Orchard Ln")
    expect(console.locator(".mapping")).to_contain_text(COUNTY)
    console.get_by_role("button", name="2040-01-01").click()
    expect(console.locator(".mapping")).to_contain_text(ALDER)
    console.select_option("#service", label="Police")
    expect(console.locator(".mapping")).to_contain_text("sip:alder@police")
    console.reload()
    expect(console.locator(".mapping")).to_contain_text("sip:alder@police")


def test_pasted_xml(console):
    point = Point(*reversed(position(150, 10)))
    paste(console, write_location(point)[1])
    expect(console.locator(".mapping")).to_contain_text(BIRCH)
    paste(console, write_query(FindService(point, FIRE)).decode())
    expect(console.locator(".mapping")).to_contain_text("sip:south@fire")
    expect(console.locator("#service")).to_have_value(FIRE)
    paste(console, "<findService>")
    expect(console.locator(".notice")).to_contain_text("badRequest")


def test_mistakes_are_explained(console):
    ask(console, "-90.16, 44.048")
    expect(console.locator(".notice")).to_contain_text("Latitude comes first")
    ask(console, "10, 10")
    expect(console.locator(".notice")).to_contain_text("notFound")


def test_data_stays_text_and_the_curl_line_gets_the_same_answer(console):
    program("curl", "curl")
    ask(console, "{1}, {0}".format(*position(140.5, 44.7)))
    console.click(".nearest button")
    expect(console.locator(".verdict")).to_contain_text(f"Valid 310 {MARKUP} Street")
    expect(console.locator(".mapping strong")).to_have_text(MARKUP)
    assert console.locator("main img").count() == 0
    console.context.grant_permissions(["clipboard-read", "clipboard-write"])
    console.get_by_label("Copy curl").click()
    expect(console.get_by_label("Copy curl")).to_have_text("Copied")
    line = console.evaluate("navigator.clipboard.readText()")
    answer = read_answer(subprocess.run(["sh", "-c", line], capture_output=True, check=True).stdout)
    assert (answer.mappings[0].uri, answer.validation.invalid) == (BIRCH, ())


def test_the_map_paints_each_agency_in_its_own_colour(console):
    colours = console.locator("#map canvas").evaluate(
        """canvas => [0.45, 0.55].map(across => canvas.getContext("2d")
            .getImageData(canvas.width * across, canvas.height * 0.6, 1, 1).data.join())"""
    )
    assert len(set(colours)) == 2
    assert all(colour.endswith(",255") for colour in colours)


def test_a_view_holds_what_is_live_and_in_sight(server):
    far = view(server, f"{WHOLE_COUNTY}&zoom=8")
    assert {area["name"] for area in far["areas"]} == {"Alder 911", "Sample County 911", MARKUP}
    assert (far["roads"], far["points"], far["hidden"]) == ([], [], ["roads", "address points"])
    orchard = "box={},{},{},{}&zoom=17".format(*position(74, 51.5), *position(76, 54))
    for date, name in (("", "Sample County 911"), ("2040-01-01", "Alder 911")):
        near = view(server, f"{orchard}&as_of={date}")
        assert [area["name"] for area in near["areas"]] == [name]
        assert [road for road, _ in near["roads"]] == ["Orchard Lane"]
        assert sorted(label for _, _, label in near["points"]) == ["150", "151"]


@pytest.mark.parametrize(
    ("path", "body"),
    [
        ("map", None),
        ("map?box=1,2,3&zoom=3", None),
        ("map?box=-1e308,-1e308,1e308,1e308&zoom=3", None),
        ("map?box=0,0,1e308,1&zoom=22", None),
        ("map?box=nan,0,1,1&zoom=3", None),
        (f"map?{WHOLE_COUNTY}&zoom=3&as_of=soon", None),
        ("ask", b"[1]"),
        ("ask", b'{"place": " "}'),
        ("ask", b'{"xml": "<note/>"}'),
    ],
)
def test_bad_input_gets_a_sentence(server, path, body):
    response = request(f"{server.base}/console/{path}", body)
    assert response.status == 400
    assert json.loads(response.body)["error"].endswith(".")


def test_the_page_may_load_only_from_its_own_server(server):
    policy = request(f"{server.base}/").headers["Content-Security-Policy"]
    assert "default-src 'none'" in policy
    assert not re.search(r"unsafe|\*|http", policy)


def test_the_console_follows_a_reload(tmp_path):
    folder = County().write(tmp_path / "county")
    with running(folder) as server:

        def names():
            return {area["name"] for area in view(server, f"{WHOLE_COUNTY}&zoom=8")["areas"]}

        assert "Birch Area 911" in names()
        edited_county().write(folder)
        wait_for(lambda: MARKUP in names(), "the new data")


def test_each_sources_state_and_age_are_shown(page, tmp_path):  # noqa: F811
    ash, birch, _ = (counties.County(number).deliver(tmp_path) for number in range(3))
    sources = f'[[source]]\npath = "*/{PSAPS}.geojson"\n'
    (tmp_path / "lost.toml").write_text(QUICK + sources)
    with running(tmp_path / "lost.toml") as server:
        page.clock.install()
        page.goto(server.base)
        expect(page.locator("#sources summary")).to_have_text("3 sources: OK")
        ash.but(has_north=False).deliver(tmp_path)
        put(birch.file(tmp_path, PSAPS), "{")

        def states():
            return [each["status"] for each in server.health()["sources"]]

        wait_for(lambda: states() == ["held", "failed", "ok"], "both deliveries")
        page.clock.fast_forward("02:30:00")
        expect(page.locator("#sources summary")).to_have_text("3 sources: 1 failed, 1 held")
        page.click("#sources summary")
        failed, held, good = page.locator("#sources tbody tr").all()
        expect(failed).to_contain_text(re.compile(f"birch.*{PSAPS}.*Failed"))
        expect(held).to_contain_text(server.health()["sources"][0]["held"])
        expect(good).to_contain_text(re.compile("^cedar.*OK.*2 hours ago"))
        assert accessibility_faults(page) == []
