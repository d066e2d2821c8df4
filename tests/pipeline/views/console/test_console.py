import json
import os
import pty
import subprocess
import sys
from dataclasses import replace
from datetime import UTC, datetime

from ockg.pipeline.views.console import EventPrinter, progress
from ockg.pipeline.views.console.status import write_json
from ockg.topics import Alarm, ChangedNode, FeatureChange, Localization, Notice

WHEN = datetime(2024, 3, 1, 6, 30, tzinfo=UTC)
HOSTILE = "\x1b[2J[bold]\x9b\u202e\n"


def localization(*nodes):
    features = (
        FeatureChange("flow", ("level",), 1000.25, 1000.75, 1, 1),
        FeatureChange("rate", ("level", "spread"), 305_208_638, 1.386e9, 0.25, 73_041.2),
        FeatureChange("heat", (), 0, 0, 1, 1),
    )
    changed = tuple(ChangedNode(node, 8.8, 2.1, features) for node in nodes)
    return Localization("l", "a", "plant", 169, WHEN, 153, WHEN, changed, (nodes,))


def test_the_table(capsys):
    printer = EventPrinter(labels={"pump": "Main pump"})
    printer.show(Alarm("a", "plant", 158, WHEN, 7.123, 4.0, ("pump",)))
    printer.show(localization("pump"))
    printer.show(Notice("n", "plant", 170, WHEN, "silent", "pump is silent.", ("pump",)))
    assert capsys.readouterr() == (
        "EVENT         STEP  TIME (UTC)           WHAT\n"
        "alarm          158  2024-03-01 06:30:00  score 7.12 above 4, suspects Main pump\n"
        "change         153  2024-03-01 06:30:00  1 node in 1 region\n"
        "           node               score  region  what moved\n"
        "           pump  Main pump      8.8       1  "
        "rate: level 305M -> 1.39G, spread 0.25 -> 73,041\n"
        f"{'':45}flow: level 1,000 -> 1,001\n",
        "note (step 170, 2024-03-01 06:30:00): pump is silent.\n",
    )


def test_incidents_that_overlap_are_told_apart_and_each_gets_its_end(capsys):
    printer = EventPrinter(timed=False)
    for name, step in (("a", 158), ("b", 160), ("c", 161)):
        printer.show(Alarm(name, "plant", step, WHEN, 7, 4, ()))
    printer.show(Notice("1", "plant", 170, WHEN, "spreading", "", ("tank",), "c"))
    printer.show(Notice("2", "plant", 180, WHEN, "resolved", "", (), "a", "new_normal"))
    printer.show(Notice("3", "plant", 190, WHEN, "resolved", "", (), "c", "recovered"))
    printer.show_open()
    assert capsys.readouterr().out.splitlines()[-5:] == [
        "spreading      170  to 1 more node: tank",
        "resolved       180  new normal: the change lasted, and is no longer reported "
        "(alarm at step 158)",
        "resolved       190  recovered: back to the old normal (alarm at step 161)",
        "",
        "open           160  this alarm's incident is still open at the end",
    ]


def test_the_most_likely_source_and_its_region_come_first(capsys):
    found = replace(localization("a", "b", "c"), regions=(("a", "b"), ("c",)), origins=(*"cab",))
    EventPrinter().show(found)
    _, change, _, *rows = capsys.readouterr().out.splitlines()
    assert "most likely source c" in change
    assert [row.split()[:3:2] for row in rows[::2]] == [["c", "1"], ["a", "2"], ["b", "2"]]


def test_every_changed_node_is_named(capsys):
    nodes = [f"node-{i}" for i in range(100)]
    EventPrinter(labels={"node-99": "Last"}).show(localization(*nodes))
    assert {*nodes[:-1], "Last"} <= set(capsys.readouterr().out.replace(",", " ").split())


def test_a_score_just_above_its_threshold_looks_so(capsys):
    EventPrinter().show(Alarm("a", "plant", 158, WHEN, 12.34, 12.31, (*"abcde",)))
    assert "score 12.34 above 12.31, suspects a, b, c, d, e\n" in capsys.readouterr().out


def test_control_characters_are_spelled_out(capsys):
    printer = EventPrinter(show_graph=True)
    printer.show(Alarm("a", HOSTILE, 158, WHEN, 7.1, 4.0, (HOSTILE,)))
    printer.show(localization(HOSTILE))
    printer.show(Notice("n", HOSTILE, 170, WHEN, "silent", HOSTILE, ()))
    for text in capsys.readouterr():
        assert text.replace("\n", "").isprintable()
        assert r"\x1b[2J[bold]\x9b\u202e\n" in text


def test_json_stays_the_same_json_without_control_characters(capsys):
    write_json(json.dumps({"node": HOSTILE + "é🙂"}, ensure_ascii=False).encode())
    line = capsys.readouterr().out
    assert line.isascii()
    assert json.loads(line) == {"node": HOSTILE + "é🙂"}


def test_no_bar_without_a_terminal(capsys):
    with progress("Reading", 2) as advance:
        advance(1)
    assert capsys.readouterr() == ("", "")


def test_a_bar_on_a_terminal_leaves_standard_output_alone():
    script = (
        "import sys\n"
        "from ockg.pipeline.views.console.status import progress, write_lines\n"
        "with progress('Reading', 2) as advance:\n"
        "    advance(1)\n"
        "    write_lines(['result'], sys.stdout)\n"
    )
    screen, terminal = pty.openpty()
    done = subprocess.run(
        [sys.executable, "-c", script],
        stdout=subprocess.PIPE,
        stderr=terminal,
        env=os.environ | {"TERM": "xterm", "COLUMNS": "80"},
        check=True,
    )
    shown = os.read(screen, 1 << 16).decode()
    os.close(screen)
    os.close(terminal)
    assert done.stdout == b"result\n"
    assert "Reading" in shown
    assert "50%" in shown
