"""The HTML report in Chromium, with no network."""

import re

import pytest
from playwright.sync_api import expect
from shapely import box

from lost_server.gis.load import load
from lost_server.model.services import FIRE
from lost_server.settings.load import load_settings
from lost_server.settings.packaged import SAMPLE
from lost_server.steward.findings import Finding
from lost_server.steward.report import write_findings_page
from tests.support.browser import browser, page  # noqa: F401

expect.set_options(timeout=60_000)
GAP = box(-90.14, 44.023, -90.115, 44.025)


@pytest.fixture(scope="module")
def layers():
    return load(load_settings([SAMPLE]))


@pytest.fixture
def show(page, layers, tmp_path):  # noqa: F811
    def opened(findings):
        write_findings_page(tmp_path / "report.html", findings, layers)
        page.goto((tmp_path / "report.html").as_uri())
        return page

    return opened


def centre(report):
    return report.evaluate("[dataMap.leaflet.getCenter().lat, dataMap.leaflet.getCenter().lng]")


def test_twenty_thousand_findings_can_be_filtered_and_each_zoomed_to(show):
    findings = [
        Finding("match-side", "warning", "Points", [f"p{n}"], f"{n} Elm Street", place)
        for n in range(20_000)
        for place in [(44 + n // 200 / 1000, -90.2 + n % 200 / 1000)]
    ]
    gap = Finding("boundary-gap", "critical", "Fire", ["f"], "A gap", (44.024, -90.13), GAP, FIRE)
    report = show([*findings, gap])
    rows = report.locator("#list li")
    expect(report.locator("#verdict")).to_have_text("Not accepted: 1 critical, 20,000 warnings")
    expect(rows).to_have_count(100)
    expect(rows.first).to_contain_text("A gap")
    report.click("#next")
    expect(rows.first).to_contain_text("99 Elm Street")

    report.fill("#search", "12345 elm")
    expect(report.locator("#count")).to_have_text("1 of 20,001 findings")
    report.fill("#search", "1234 elm")
    rows.first.click()
    assert centre(report) == pytest.approx([44.006, -90.166], abs=1e-5)
    report.keyboard.press("ArrowDown")
    assert centre(report) == pytest.approx([44.056, -90.166], abs=1e-5)

    report.fill("#search", "")
    report.select_option("#tone", "critical")
    rows.first.click()
    assert centre(report) == pytest.approx([44.024, -90.1275], abs=1e-4)
    assert report.evaluate(
        "dataMap.leaflet.getBounds().contains([[44.023, -90.14], [44.025, -90.115]])"
    )
    expect(report.locator("#backdrop")).to_have_value(FIRE)


def test_it_opens_with_a_summary_and_the_most_harmful_finding(show):
    def finding(check, severity, message, addresses=0):
        harm = "misroute" if addresses else ""
        return Finding(check, severity, "Points", ["p"], message, None, None, "", harm, addresses)

    report = show(
        [
            finding("id-duplicate", "critical", "Twins"),
            finding("match-route", "warning", "Few", 2),
            finding("match-route", "warning", "Many", 40),
        ]
    )
    totals = report.locator("#summary button")
    expect(totals).to_have_text(
        ["2 match-route warning · may misroute 42 addresses", "1 id-duplicate critical"]
    )
    expect(report.locator(".message")).to_have_text(["Many", "Few", "Twins"])
    totals.last.click()
    expect(report.locator(".message")).to_have_text(["Twins"])
    totals.last.click()
    expect(report.locator(".message")).to_have_count(3)


def test_a_marker_selects_its_finding(show):
    report = show([Finding("road-zone", "warning", "Roads", ["r"], "Here", (44.05, -90.1))])
    spot = report.evaluate("dataMap.leaflet.latLngToContainerPoint([44.05, -90.1])")
    report.locator("#map").click(position={"x": spot["x"], "y": spot["y"]})
    expect(report.locator("#list li[aria-current]")).to_contain_text("Here")


def test_users_text_stays_text(show):
    text = "</script><!--<img src=x onerror=\"document.title='run'\"> & 'Ø'"
    report = show([Finding("id-format", "warning", text, [text], text, None)])
    report.locator("#list li").click()
    expect(report.locator(".message")).to_have_text(text)
    expect(report.locator(".ids")).to_have_text(text)
    expect(report.locator("img")).to_have_count(0)
    expect(report).to_have_title(re.compile("^GIS data check"))


def test_no_findings(show):
    report = show([])
    expect(report.locator("#count")).to_have_text("No findings.")
    assert centre(report) == pytest.approx([44.05, -90.1], abs=1e-3)
