import doctest
import subprocess
import sys
from datetime import timedelta, timezone
from pathlib import Path

import nbformat
import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pytest
from nbclient import NotebookClient

from ockg.pipeline import detect
from ockg.pipeline.batch import notebook
from ockg.topics import encode

SETTINGS = {"window": 10, "warmup": 100}
GRAPH = nx.path_graph("abcdef")
CHANGE = pd.Timestamp("2024-03-01 02:00")


@pytest.fixture
def wide(plant):
    header, *rows = plant()
    frame = pd.DataFrame(rows, columns=header)
    return frame.set_index(pd.to_datetime(frame.pop("time"), unit="s"))


def long(wide):
    return wide.reset_index().melt("time", var_name="sensor")


FORMS = {
    "wide": lambda wide: wide,
    "reversed": lambda wide: wide.iloc[::-1, ::-1],
    "time in a column": lambda wide: wide.reset_index(),
    "nullable": lambda wide: wide.convert_dtypes(),
    "periods": lambda wide: wide.to_period("min"),
    "long": long,
    "categorical": lambda wide: long(wide).astype({"sensor": "category"}),
    "stacked": lambda wide: wide.stack(),
    "polars": lambda wide: pl.from_pandas(wide.reset_index()),
    "polars, long and lazy": lambda wide: pl.from_pandas(long(wide)).lazy(),
    "path": lambda wide: "plant.csv",
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_commands_events(ockg, wide, form):
    flags = "--graph edges.csv --window 10 --warmup 100 --json --notices"
    printed = ockg("detect", "plant.csv", *flags.split()).out.splitlines()
    run = detect(FORMS[form](wide), GRAPH, **SETTINGS)
    assert [encode(event).decode() for event in run.events] == printed
    assert len(run.alarms) == 1


def test_the_tables_have_real_times_and_names(wide):
    run = detect(wide, GRAPH, **SETTINGS)
    [incident] = run.alarms.itertuples()
    assert incident.change_ts == CHANGE <= incident.ts == wide.index[incident.step]
    assert incident.nodes == list(run.changes["node"])
    assert incident.origin in ("a", "b")
    leading = run.changes[:2].set_index("node").sort_index()
    assert leading["move"].to_dict() == {"a": "up", "b": "up"}
    assert list(leading["level_after"]) == pytest.approx([6, 6], abs=1)
    assert run.scores.index.equals(wide.index[100:])
    assert list(run.scores) == list("abcdef")
    assert set(run.scores.max().nlargest(2).index) == {"a", "b"}
    assert run.overall.loc[incident.ts, "score"] == incident.score


def test_the_tables_are_of_the_callers_library_and_zone(wide):
    paris = wide.tz_localize("Europe/Paris")
    run = detect(pl.from_pandas(paris.reset_index()), GRAPH, **SETTINGS)
    assert run.alarms.schema["change_ts"].time_zone == "Europe/Paris"
    assert run.alarms["change_ts"][0] == CHANGE.tz_localize("Europe/Paris")
    assert run.scores.columns == ["ts", *"abcdef"]


@pytest.mark.parametrize("zone", [None, "Europe/Paris"])
def test_naive_times_stay_naive_unless_a_zone_is_given(wide, zone):
    run = detect(wide, GRAPH, timezone=zone, **SETTINGS)
    assert run.scores.index.equals(wide.index[100:].tz_localize(zone))


@pytest.mark.parametrize("zone", ["Asia/Tokyo", "America/New_York", timezone(timedelta(hours=2))])
def test_days_and_labels_are_in_the_frames_zone(wide, zone):
    days = pd.date_range("2024-01-01", periods=len(wide), tz=zone)
    run = detect(wide.set_axis(days), GRAPH, labels=[("2024-04-30", "2024-05-09")], **SETTINGS)
    assert run.scores.index.equals(days[100:])
    assert list(run.known.loc[0, ["start_step", "end_step"]]) == [120, 129]


@pytest.mark.parametrize("form", [lambda s: s, lambda s: s.to_numpy(int), list])
def test_labels_may_mark_each_row(wide, form):
    marks = pd.Series(wide.index >= CHANGE, wide.index)
    known = detect(wide, GRAPH, labels=form(marks), threshold=1e9, **SETTINGS).known
    assert known[["start_step", "end_step", "found"]].values.tolist() == [[120, 169, False]]


def test_what_is_left_out_is_said(wide, capsys):
    run = detect(wide.assign(remark="fine"), GRAPH, **SETTINGS)
    assert run.notes[-1] == 'Skipped 1 column without readings ("remark").'
    assert run.notes[-1] in capsys.readouterr().err


def test_nodes_that_are_not_text_come_back_as_they_are(wide):
    by_node = dict.fromkeys(range(6), 3.0)
    run = detect(
        pd.DataFrame(wide.to_numpy()), nx.path_graph(6), node_threshold=by_node, **SETTINGS
    )
    assert (set(run.changes["node"][:2]), list(run.scores)) == ({0, 1}, [*range(6)])
    assert (run.alarms["change_step"][0], "ts" in run.alarms) == (120, False)


def test_the_tuples_of_a_grid_are_nodes(wide):
    grid = nx.grid_2d_graph(2, 3)
    for frame in (wide.to_numpy(), pd.DataFrame(wide.to_numpy(), wide.index, list(grid))):
        run = detect(frame, grid, **SETTINGS)
        assert (set(run.changes["node"][:2]), list(run.scores)) == ({(0, 0), (0, 1)}, list(grid))


def test_nodes_may_be_named_like_the_tables_own_columns(wide):
    run = detect(wide.rename_axis(None).rename(columns={"a": "ts", "b": "step"}), **SETTINGS)
    assert set(run.changes["node"][:2]) == {"ts", "step"} < set(run.scores)


def test_a_calm_run_has_empty_tables_with_their_columns(wide):
    run = detect(wide[:118], GRAPH, **SETTINGS)
    assert (len(run.alarms), list(run.changes["node"]), len(run.scores)) == (0, [], 18)
    assert repr(run) == "<ockg run: 0 incidents in 18 snapshots of 6 nodes.>"


def test_without_a_graph_and_with_a_single_series(wide, capsys):
    run = detect(wide, **SETTINGS)
    assert set(run.changes["node"][:2]) == {"a", "b"}
    assert "No graph was given" in capsys.readouterr().err
    assert list(run.graph) == list("abcdef")
    assert list(detect(wide["a"], **SETTINGS).changes["node"]) == ["a"]


def test_features_under_their_nodes_and_reading_options(wide):
    both = pd.concat({"flow": wide, "heat": wide[::-1].set_axis(wide.index) % 1}, axis=1)
    options = {"interval": timedelta(minutes=1), "features": "flow"}
    run = detect(both.swaplevel(axis=1), GRAPH, **options, **SETTINGS)
    assert set(run.changes["feature"]) == {"flow"}
    assert set(run.changes["node"][:2]) == {"a", "b"}


def test_the_back_test_at_another_rate_is_what_a_run_at_that_rate_gives(wide):
    labels = pd.DataFrame({"start": [CHANGE], "end": [wide.index[-1]], "name": ["burst"]})
    run = detect(wide, GRAPH, labels=labels, **SETTINGS)
    [known] = run.known.itertuples()
    assert (known.name, known.start_ts, known.found, known.incident) == ("burst", CHANGE, True, 1)
    assert known.delay == run.alarms["step"][0] - 120
    pairs = [(CHANGE, wide.index[-1])]
    eager = detect(wide, GRAPH, labels=pairs, false_alarm_every=100, **SETTINGS)
    tried, own = (each.rates.set_index("false_alarm_every").loc[100] for each in (run, eager))
    pd.testing.assert_series_equal(tried, own)


def test_the_report_is_written_but_not_over_an_input(wide, tmp_path):
    run = detect(tmp_path / "plant.csv", tmp_path / "edges.csv", **SETTINGS)
    run.report(tmp_path / "out.html")
    assert run.alarms["id"][0] in (tmp_path / "out.html").read_text("utf-8")
    with pytest.raises(ValueError, match="would overwrite an input"):
        run.report(tmp_path / "plant.csv")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda wide: detect(wide, GRAPH), "try window=11, warmup=68"),
        (lambda wide: detect(wide, GRAPH, windwo=5), 'did you mean "window"'),
        (lambda wide: detect(wide, GRAPH, window=1), "window must be at least 2"),
        (lambda wide: detect(wide, GRAPH, interval="5"), "^interval.*is not a duration"),
        (lambda wide: detect(wide, [("a", "b")]), "graph must be a networkx graph"),
        (lambda wide: detect(wide, nx.path_graph("abcde")), "drop them with ignore"),
        (lambda wide: detect(wide.to_numpy()[:, :5], GRAPH), r"must be \(snapshots, 6\)"),
        (lambda wide: detect(wide[:0], GRAPH), "no readings"),
        (lambda wide: detect(wide.replace(wide["c"].iloc[7], np.inf), GRAPH), 'column "c"'),
        (lambda wide: detect(42), "Cannot read"),
        (lambda wide: detect(wide, GRAPH, labels=5), "labels must be"),
    ],
)
def test_bad_input_is_refused_in_pythons_words(wide, call, message):
    with pytest.raises(ValueError, match=message):
        call(wide)


def test_the_docstrings_example():
    assert doctest.testmod(notebook) == (0, 4)


def test_pandas_and_polars_are_optional():
    script = (
        "import sys\n"
        "from importlib.machinery import PathFinder\n"
        "class Without(PathFinder):\n"
        "    def find_spec(name, *rest):\n"
        "        if name not in ('pandas', 'polars'):\n"
        "            return PathFinder.find_spec(name, *rest)\n"
        "sys.meta_path[sys.meta_path.index(PathFinder)] = Without\n"
        "import numpy as np\n"
        "from ockg.pipeline import detect\n"
        "x = np.random.default_rng(0).normal(size=140) + 9 * (np.arange(140) >= 120)\n"
        "print(detect(x, window=10, warmup=100).alarms['change_step'].to_pylist())\n"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout == "[120]\n", done.stderr


@pytest.mark.slow
def test_the_example_notebook_runs_in_jupyter(tmp_path):
    example = nbformat.read(Path(__file__).parents[3] / "examples" / "notebook.ipynb", 4)
    NotebookClient(example, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in example.cells for output in cell.get("outputs", ())]
    [page] = [
        each.data for each in outputs if "<iframe" in each.get("data", {}).get("text/html", "")
    ]
    assert "Found 2 of 2 known incidents" in page["text/plain"]
    assert (tmp_path / "report.html").exists()
