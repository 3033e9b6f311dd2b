"""Debian's Chromium, driven by Playwright. Import both fixtures: `browser` and `page`."""

from urllib.parse import urlsplit

import pytest
from playwright.sync_api import sync_playwright

from tests.support.needs import ROOT, missing, program

_AXE = ROOT / ".koop/node_modules/axe-core/axe.min.js"


@pytest.fixture(scope="module")
def browser():
    path = program("chromium", "chromium")
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=path)
        yield chromium
        chromium.close()


@pytest.fixture
def page(browser):
    """A page on a closed network. A script error or a request beyond loopback fails the test."""
    context = browser.new_context(viewport={"width": 1280, "height": 800})
    context.set_default_timeout(60_000)
    faults = []

    def is_outside(url):
        return urlsplit(url).hostname not in (None, "127.0.0.1", "localhost", "::1")

    def refuse(route):
        faults.append(f"request to {route.request.url}")
        route.abort()

    context.route(is_outside, refuse)
    page = context.new_page()
    page.on("pageerror", lambda error: faults.append(str(error)))
    yield page
    context.close()
    assert faults == []


def accessibility_faults(page):
    """What axe-core calls serious or critical on the page as it stands."""
    if not _AXE.exists():
        missing("needs axe-core, which .ci/run installs")
    if not page.evaluate("'axe' in window"):
        page.evaluate(_AXE.read_text("utf-8"))  # a script element would break the page's policy
    found = page.evaluate("axe.run({resultTypes: ['violations']}).then(all => all.violations)")
    return [
        f"{each['id']}: {node['html'][:200]}"
        for each in found
        for node in each["nodes"]
        if node["impact"] in ("serious", "critical")
    ]
