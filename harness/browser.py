"""Headless Chromium for the report's and the dashboard's tests."""

import csv
import os
import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

PATIENCE_MS = 90_000
HOSTILE = [
    "<script>alert(1)</script>",
    "</script><!--",
    "<img src=x onerror=alert(1)>",
    "<a href=#>a</a>",
    "<b>&amp;</b><br>",
    "%{x} $title",
    "=1+1",
    "__proto__",
]
_OFFLINE = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@contextmanager
def chromium():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        give_up("there is no chromium on PATH")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=path, args=[*_OFFLINE, "--disable-lcd-text"]
        )
        yield browser
        browser.close()


class Tab:
    """A page, with every complaint and request that it has made."""

    def __init__(self, browser, url, width=1440, height=900, **options):
        self.complaints, self.requests = [], []
        # Far from UTC, so that a time shown in the browser's zone would be noticed.
        self.page = page = browser.new_page(
            viewport={"width": width, "height": height}, timezone_id="Asia/Kolkata", **options
        )
        page.set_default_timeout(PATIENCE_MS)
        page.on("console", lambda message: self.complaints.append(message.text))
        page.on("pageerror", lambda error: self.complaints.append(error.stack))
        page.on("dialog", lambda dialog: (self.complaints.append("dialog"), dialog.dismiss()))
        page.on("request", lambda request: self.requests.append(request.url))
        page.goto(url)

    def plot(self, selector, expression):
        """Evaluate an expression in which `plot` is the plotly element."""
        return self.page.locator(selector).first.evaluate(f"plot => {expression}")

    def lit_nodes(self):
        return self.plot("#network", "plot.data.at(-1).hovertext.map(t => t.split('<br>')[0])")

    def download(self, button):
        """The rows of the CSV file that a button saves."""
        with self.page.expect_download() as saving:
            self.page.locator(button).click()
        return list(csv.DictReader(saving.value.path().read_text("utf-8").splitlines()))

    def time_range(self):
        return self.plot("#timeline", "plot.layout.xaxis.range")

    def hover(self, element, height=0.5):
        """Point at a part of a plot. plotly takes the mouse on a layer above it."""
        element.scroll_into_view_if_needed()
        box = element.bounding_box()
        self.page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] * height)
        return self.page.locator(".js-plotly-plot:hover .hovertext")

    def click_point(self, selector):
        self.hover(self.page.locator(selector).first).wait_for()
        self.page.mouse.down()
        self.page.mouse.up()

    def drag_to_zoom(self):
        before = self.time_range()
        self.page.locator("#timeline").scroll_into_view_if_needed()
        box = self.page.locator("#timeline").bounding_box()
        self.page.mouse.move(box["x"] + 0.3 * box["width"], box["y"] + 60)
        self.page.mouse.down()
        self.page.mouse.move(box["x"] + 0.6 * box["width"], box["y"] + 60, steps=3)
        self.page.mouse.up()
        # The heat map is cut to the new range last.
        self.page.wait_for_function(
            "start => document.getElementById('timeline').data[0].x[0] > start", arg=before[0]
        )
        return self.time_range()
