"""How long a steward waits in the workbench on a large county, from each click in Chromium."""

import shutil
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

from benchmarks.figures import Plan, Row
from benchmarks.steward import make_files
from tests.workbench.hands import Mouse
from tests.workbench.running import workbench

_LONGEST_MS = 300_000


def waits(plan: Plan) -> Iterator[Row]:
    size, county = max(make_files(plan)[0].items())
    heading = (f"In the workbench, with {size:,} addresses", "Seconds")
    with (
        tempfile.TemporaryDirectory(dir=plan.folder) as folder,
        workbench("--folder", folder) as url,
        sync_playwright() as playwright,
    ):
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.set_default_timeout(_LONGEST_MS)
        page.goto(url)
        start = time.perf_counter()
        for name in _steps(page, county):
            yield Row(heading, (name, f"{time.perf_counter() - start:.1f}"))
            start = time.perf_counter()


def _steps(page: Page, county: Path) -> Iterator[str]:
    """Yields the name of each step when its result is on the screen."""
    hands = Mouse(page)

    def click(name: str) -> None:
        hands.press(hands.button(name))

    hands.type(page.get_by_label("Or type a path"), str(county))
    click("Open")
    hands.settle("Layers")
    yield "Open the data"
    hands.press(page.get_by_role("button", name="SiteStructureAddressPoint"))
    hands.layer("SiteStructureAddressPoint")
    yield "Show how the address points are read"
    hands.step("Check")
    yield "Index the data and draw the map"
    click("Check the data")
    page.locator("#list li").first.wait_for()
    hands.settle("Check")
    yield "Check it"
    hands.type(page.locator("#search"), "Number 3 Street")
    hands.press(page.locator("#list li", has_text="Number 3 Street").first)
    page.locator("#list [aria-current]").wait_for()
    yield "Search the findings, and go to one"
    hands.step("Addresses")
    hands.type(hands.field("Address"), "114 Number 3 St, Town 0")
    click("Validate")
    page.locator(".verdict").wait_for()
    yield "Validate an address"
    hands.pick_on_map()
    page.get_by_text("Who would get the call").wait_for()
    yield "Click the map for free numbers"
    hands.step("Publish")
    hands.tick(hands.field("Publish despite critical findings"))
    click("Publish the data")
    page.get_by_role("link", name="GeoPackage").wait_for()
    yield "Publish"
