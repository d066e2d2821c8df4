"""Remakes docs/report.png from simulated data: `python -m tests.pipeline.views.report.picture`."""

import subprocess
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import expect

from harness.browser import Tab, chromium

PICTURE = Path(__file__).parents[4] / "docs" / "report.png"
WIDTH = 1400


def main():
    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        for command in (
            "simulate IIa --out .",
            "detect recording.csv --config ockg.toml --report report.html",
        ):
            ockg = [sys.executable, "-m", "ockg.pipeline", *command.split()]
            subprocess.run(ockg, cwd=folder, check=True)
        page = Tab(browser, Path(folder, "report.html").as_uri(), WIDTH, 1200).page
        expect(page.locator("#overview .js-plotly-plot")).to_have_count(2)
        box = page.locator("#overview").bounding_box()
        clip = {"x": 0, "y": 0, "width": WIDTH, "height": box["y"] + box["height"] + 14}
        page.screenshot(path=PICTURE, clip=clip)


if __name__ == "__main__":
    main()
