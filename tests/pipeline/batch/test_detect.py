import csv
import json
from pathlib import Path

import numpy as np
import pytest

from harness import terminal
from ockg.pipeline import detect
from ockg.topics import Alarm, Localization, Notice, decode
from tests.pipeline.files.recordings.samples import save, table

SETTINGS = ("--window", 10, "--warmup", 100)
DETECT = ("detect", "plant.csv", "--graph", "edges.csv", *SETTINGS)


def test_the_table_and_the_summary(ockg, plant):
    plant()
    out, err = ockg(*DETECT)
    heading, alarm, change, _, *nodes = (line.split() for line in out.strip().splitlines())
    assert (heading[0], alarm[0]) == ("EVENT", "alarm")
    assert change[:4] == ["change", "120", "2024-03-01", "02:00:00"]
    assert {row[0] for row in nodes[:2]} == {"a", "b"}
    assert err.splitlines()[-4:-1] == [
        "Read     1,020 readings of 6 nodes",
        "         170 snapshots on a 1m grid, 2024-03-01 00:00:00 to 2024-03-01 02:49:00 UTC",
        "Found    1 alarm in 70 snapshots, after a warm-up of 100",
    ]


def test_json_scores_and_report_from_standard_input(plant, tmp_path):
    plant()
    flags = ("--json", "--scores", "s.csv", "--report", "r.html", "--graph-name", "plant")
    piped = (tmp_path / "plant.csv").read_text() + ",,,,,,\n"
    done = terminal.ockg("detect", "-", *DETECT[2:], *flags, cwd=tmp_path, input=piped)
    alarm, localization = map(decode, done.stdout.splitlines())
    assert (type(alarm), type(localization), alarm.graph) == (Alarm, Localization, "plant")
    assert "note (step 99" in done.stderr
    assert "Skipped  1 empty row\n" in done.stderr
    rows = list(csv.DictReader((tmp_path / "s.csv").read_text().splitlines()))
    assert list(rows[0]) == ["step", "ts", "score", "threshold", *"abcdef"]
    assert [int(row["step"]) for row in rows] == list(range(100, 170))
    assert float(rows[alarm.step - 100]["score"]) == pytest.approx(alarm.score)
    assert alarm.id in (tmp_path / "r.html").read_text("utf-8")


def test_the_order_of_rows_columns_and_edges_plays_no_part(ockg, plant, tmp_path):
    header, *rows = plant()
    clean = ockg(*DETECT, "--json").out
    save(tmp_path, table(row[::-1] for row in [header, *rows[::-1]]), "plant.csv")
    save(tmp_path, "f,e\nc,d\nb,a\ne,d\nc,b\n", "edges.csv")
    assert ockg(*DETECT, "--json").out == clean != ""


def test_an_alarm_at_the_very_end_is_still_localized(ockg, plant, tmp_path):
    rows = plant()
    step = json.loads(ockg(*DETECT, "--json").out.splitlines()[0])["step"]
    save(tmp_path, table(rows[: step + 2]), "plant.csv")
    events = map(decode, ockg(*DETECT, "--json").out.splitlines())
    assert [(type(event), event.step) for event in events] == [(Alarm, step), (Localization, step)]


def test_each_incident_is_told_to_its_end(ockg, tmp_path):
    values = np.random.default_rng(0).normal(size=(700, 6))
    values[220:228, 0] += 9
    values[350:, 2] += 9
    values[690:, 5] += 9
    save(tmp_path, table([[*"abcdef"], *values.round(3)]), "plant.csv")
    out, err = ockg("detect", "plant.csv", "--window", 10)
    rows = [line.split() for line in out.splitlines() if line[:1].islower()]
    assert [row[0] for row in rows] == [
        *("alarm", "change", "resolved") * 2,
        "alarm",
        "change",
        "open",
    ]
    assert (rows[2][2], rows[5][2]) == ("recovered:", "new")
    assert "1 recovered, 1 became the new normal, 1 still open" in err
    alarms = detect(tmp_path / "plant.csv", window=10).alarms
    assert list(alarms["status"]) == ["recovered", "new_normal", "open"]
    assert list(alarms["origin"]) == [*"acf"]
    assert list(alarms["end_step"][:2]) == [int(rows[2][1]), int(rows[5][1])]


def test_notices_join_the_json_only_when_asked(ockg, plant):
    plant()
    plain, full = ockg(*DETECT, "--json"), ockg(*DETECT, "--json", "--notices")
    notices = [line for line in full.out.splitlines() if isinstance(decode(line), Notice)]
    assert [line for line in full.out.splitlines() if line not in notices] == plain.out.splitlines()
    assert len(notices) == plain.err.count("note (step") > 0 == full.err.count("note (step")


def test_a_note_that_keeps_coming_is_printed_once_and_counted(ockg, plant, tmp_path):
    header, *rows = plant()
    for step in (*range(102, 114), *range(130, 142), *range(150, 162)):
        rows[step][-1] = ""
    save(tmp_path, table([header, *rows]), "plant.csv")
    err = ockg(*DETECT).err
    assert (err.count("sent no complete reading"), err.count("started to report")) == (1, 1)
    assert 'not printed: 2 "silent", 2 "returned"' in err


def test_without_a_graph_it_builds_one_and_says_so(ockg, plant):
    plant()
    out, err = ockg("detect", "plant.csv", *SETTINGS, "--json")
    assert "note: No graph was given, so each node was joined" in err
    assert {changed.node for changed in decode(out.splitlines()[1]).nodes[:2]} == {"a", "b"}


@pytest.mark.parametrize("heading", ["load", "value"])
def test_a_single_series(ockg, plant, tmp_path, heading):
    rows = [("time", heading), *(row[:2] for row in plant()[1:])]
    save(tmp_path, table(rows), "load.csv")
    out, err = ockg("detect", "load.csv", *SETTINGS, "--json")
    found = decode(out.splitlines()[1])
    assert (found.change_step, [changed.node for changed in found.nodes]) == (120, ["load"])
    assert "a single series needs none" in err


def test_nodes_named_like_the_scores_own_columns_get_other_headers(ockg, plant):
    plant(("score", "threshold", "node:score", "d", "e", "f"))
    ockg(*DETECT, "--scores", "s.csv")
    header = Path("s.csv").read_text().splitlines()[0].split(",")
    assert header[:4] == ["step", "ts", "score", "threshold"]
    assert header[7:] == ["node:score", "node:node:score", "node:threshold"]


def test_known_incidents_are_counted_and_a_report_tries_other_rates(ockg, plant, tmp_path):
    plant()
    known = "name,start,end\nburst,2024-03-01 02:00,2024-03-01 02:49\nblip,2024-03-01 01:41,\n"
    save(tmp_path, known, "known.csv")
    out = ockg(*DETECT, "--labels", "known.csv").out
    rows = {line.split()[0]: line for line in out.splitlines() if line}
    assert rows["blip"].endswith("missed")
    assert rows["burst"].endswith(f"by the alarm at step {rows['alarm'].split()[1]}")
    assert "Found 1 of 2 known incidents" in out
    assert "0 false alarms (0.007 asked for)" in out
    assert "FALSE_ALARM_EVERY" not in out

    both = ockg(*DETECT, "--labels", "known.csv", "--report", "r.html", "--json")
    assert all(map(decode, both.out.splitlines()))
    rates = both.err.split("FALSE_ALARM_EVERY")[1].splitlines()[1:6]
    assert [row.split()[0] for row in rates] == ["100", "1,000", "10,000", "100,000", "1,000,000"]


def test_hostile_names_stay_text(ockg, plant):
    script, escape = "<script>alert(1)</script>", "\x1b[2J\x9b"
    plant(("=1+1", escape, script, "@x", "-x", "+x"))
    out, err = ockg(*DETECT, "--scores", "s.csv", "--report", "r.html")
    assert (out + err).replace("\n", "").isprintable()
    assert r"\x1b[2J\x9b" in out
    header = next(csv.reader(Path("s.csv").read_text("utf-8").split("\n")))
    assert set(header[4:]) == {"'=1+1", "'@x", "'-x", "'+x", script, escape}
    assert script not in Path("r.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("detect", "gone.csv", *DETECT[2:]), "gone.csv: no such file"),
        ((*DETECT, "--graph", "gone.csv"), "gone.csv: no such file"),
        ((*DETECT, "--notices"), "--notices adds to --json"),
        ((*DETECT, "--labels", "other.csv"), 'other.csv needs a "start" column'),
        ((*DETECT, "--labels", "far.csv", "--report", "far.csv"), "would overwrite an input"),
        ((*DETECT, "--graph", "other.csv"), '"f" (did you mean "ff"?)'),
        ((*DETECT, "--graph", "negative.csv"), "line 2, column 3: the weight -1 is negative"),
        ((*DETECT, "--window", 1), "window must be at least 2"),
        ((*DETECT, "--warmup", 170), "has 170 snapshots, and the warm-up alone takes 170"),
        (DETECT[:4], "try --window 11 --warmup 68"),
        ((*DETECT, "--interval", "5"), "is not a duration"),
        ((*DETECT, "--interval", "0s"), "above zero"),
        ((*DETECT, "--timezone", "Mars"), "--timezone 'Mars' is unknown"),
        ((*DETECT, "--encoding", "hex"), "--encoding 'hex' is unknown"),
        ((*DETECT, "--time-format", "dmy"), "--time-format must be one of"),
        ((*DETECT, "--time-column", "tim"), 'no column "tim" (did you mean "time"?)'),
        ((*DETECT, "--scores", "no/s.csv"), "there is no folder no"),
        ((*DETECT, "--report", "."), "Cannot write ."),
        ((*DETECT, "--scores", "plant.csv"), "would overwrite an input"),
        ((*DETECT, "--scores", "x", "--report", "x"), "would overwrite --scores"),
        ((*DETECT, "--report", "x", "--coordinates", "far.csv"), "places none"),
    ],
)
def test_bad_input_gets_one_message_and_writes_nothing(ockg, plant, tmp_path, arguments, message):
    plant()
    save(tmp_path, "a,b\nc,d\ne,ff\n", "other.csv")
    save(tmp_path, "a,b,1\nb,c,-1\n", "negative.csv")
    save(tmp_path, "node,x,y\nz,1,2\n", "far.csv")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    out, err = ockg(*arguments, status=2)
    assert (out, err.count("ockg: ")) == ("", 1)
    assert message in err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
