"""Remakes docs/report.png from simulated data: `python -m tests.pipeline.views.report.picture`."""

import tempfile
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
from playwright.sync_api import expect

from harness.browser import Tab, chromium
from ockg.pipeline import detect

PICTURE = Path(__file__).parents[4] / "docs" / "report.png"
WIDTH = 1400


def pumps():
    """A grid of pumps. Some dip for a few hours, and later two stay low while others make up."""
    graph = nx.grid_2d_graph(6, 7)
    for x, y in graph:
        graph.nodes[x, y].update(x=x, y=y)
    graph = nx.relabel_nodes(graph, lambda place: f"pump {'ABCDEF'[place[0]]}{place[1] + 1}")
    times = pd.date_range("2024-03-01", "2024-03-08", freq="10min", inclusive="left")
    readings = np.random.default_rng(0).normal(50, 2, (len(times), len(graph)))
    frame = pd.DataFrame(readings, times, list(graph))
    frame.loc["2024-03-05 03:00":"2024-03-05 07:00", ["pump E6", "pump F6"]] -= 8
    frame.loc["2024-03-06 09:00":, ["pump B3", "pump C3"]] -= [20, 14]
    frame.loc["2024-03-06 09:00":, ["pump B2", "pump C2", "pump B4", "pump D3"]] += [10, 7, 7, 5]
    return frame, graph


def main():
    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        path = Path(folder, "report.html")
        detect(*pumps(), window=20, warmup=500, graph_name="pumps").report(path)
        page = Tab(browser, path.as_uri(), WIDTH, 1400).page
        expect(page.locator("#overview .js-plotly-plot")).to_have_count(2)
        box = page.locator("#overview").bounding_box()
        clip = {"x": 0, "y": 0, "width": WIDTH, "height": box["y"] + box["height"] + 14}
        page.screenshot(path=PICTURE, clip=clip)


if __name__ == "__main__":
    main()
