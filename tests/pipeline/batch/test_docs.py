"""The examples in first-run.md, recordings.md and graphs.md."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest

from ockg.detector.settings import SETTINGS
from ockg.pipeline.cli import detect, graph, init
from ockg.pipeline.files.graphs import read_graph
from ockg.topics import Alarm, Localization, decode
from tests.pipeline.files.recordings.samples import play, save

DOCS = Path(__file__).parents[3] / "docs"


def blocks(page, section=""):
    text = (DOCS / page).read_text("utf-8")
    text = text.split(f"\n## {section}\n")[1].split("\n## ")[0] if section else text
    return re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL)


def commands(page):
    scripts = (text for language, text in blocks(page) if language == "sh")
    return [shlex.split(line)[1:] for script in scripts for line in script.splitlines()]


def test_the_first_run(ockg):
    *_, last = [ockg(*command) for command in commands("first-run.md")]
    assert {type(decode(line)) for line in last.out.splitlines()} == {Alarm, Localization}
    assert Path("trial/report.html").stat().st_size
    assert len(read_graph(Path("trial/correlated.csv"))) == len(read_graph(Path("trial/edges.csv")))


@pytest.mark.parametrize("example", [text for _, text in blocks("recordings.md", "Layouts")])
def test_the_layouts_hold_the_same_readings(tmp_path, example):
    recording, times, values = play(save(tmp_path, example), ["pump", "tank"])
    assert recording.features == ("flow", "level")
    assert times == [1_709_251_200_000_000, 1_709_251_205_000_000]
    np.testing.assert_array_equal(values, [[[1.5, 20], [2.5, 30]], [[1.6, 21], [2.6, np.nan]]])


@pytest.mark.parametrize("example", [text for _, text in blocks("graphs.md", "Formats")])
def test_the_formats_hold_the_same_graph(tmp_path, example):
    found = read_graph(save(tmp_path, example))
    assert list(found) == ["pump", "spare", "tank", "valve"]
    assert list(found.edges(data="weight")) == [("pump", "tank", 2), ("tank", "valve", 1)]


def test_building_graphs(ockg, plant, tmp_path):
    plant()
    Path("plant.csv").rename("recording.csv")
    Path("edges.csv").unlink()
    save(tmp_path, blocks("graphs.md", "Coordinates")[0][1], "places.csv")
    for command in commands("graphs.md"):
        ockg(*command)
    assert read_graph(Path("plant.graphml")).has_edge("pump", "tank")
    assert list(read_graph(Path("edges.csv"))) == list("abcdef")


@pytest.mark.parametrize("module", [detect, graph, init])
def test_every_flag_is_documented(module):
    pages = ("first-run.md", "recordings.md", "graphs.md")
    text = "".join((DOCS / page).read_text("utf-8") for page in pages)
    own = [p for p in module.command.params if p.name not in (*SETTINGS, "recordings")]
    assert [flag.opts[0] for flag in own if flag.opts[0] not in text] == []
