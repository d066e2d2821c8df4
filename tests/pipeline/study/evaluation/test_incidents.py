import gzip
import json

import numpy as np
import pytest

from harness.terminal import ockg
from ockg.pipeline.errors import InputError
from ockg.pipeline.study.evaluation import peers
from ockg.pipeline.study.evaluation.incidents import IncidentTrial
from ockg.pipeline.study.evaluation.labelled import read_cases

CASES = "case,window,warmup,season\npump,10,600,\n"
INCIDENTS = "case,start,end,nodes\n"
EDGES = "source,target\na,b\nb,c\nc,d\n"


def readings():
    """Node c jumps at row 650, and node a at row 850."""
    values = np.random.default_rng(0).normal(size=(950, 4))
    values[650:670, 2] += 30
    values[850:870, 0] += 30
    return values


def as_csv(values):
    return "a,b,c,d\n" + "".join(",".join(f"{x:.3f}" for x in row) + "\n" for row in values)


@pytest.fixture
def plant(tmp_path):
    """Of its two labelled incidents the second never happened, and the jump at a has no label."""
    folder = tmp_path / "collections" / "plant"
    folder.mkdir(parents=True)
    (folder / "cases.csv").write_text(CASES)
    (folder / "incidents.csv").write_text(f"{INCIDENTS}pump,650,669,c\npump,760,765,\n")
    (folder / "pump.edges.csv").write_text(EDGES)
    (folder / "pump.csv.gz").write_bytes(gzip.compress(as_csv(readings()).encode()))
    return folder


@pytest.mark.slow
def test_the_command_counts_for_every_method_and_resumes_only_on_the_same_readings(plant, tmp_path):
    command = "evaluate", "--study", "incidents", "--out", tmp_path, "--jobs", 1
    first = ockg(*command, plant.parent)
    rows = {row["method"]: row for row in json.loads((tmp_path / "incidents.json").read_text())}
    assert len(rows) == 8 == len(first.stdout.splitlines()) - 2
    for method in ("ockg", "PCA", "CUSUM", "ockg, no graph"):
        row = rows[method]
        assert (row["collection"], row["incidents"], row["watched"]) == ("plant", 2, 350)
        assert (row["found"], row["false"]) == (1, 1)
        assert row["median_delay"] <= 2
    assert rows["ockg"]["repeats"] == 0
    assert "1 of 1: 100% (25%)" in first.stdout.splitlines()[2]

    again = ockg(*command, plant)
    assert "8 of 8 trials are already" in again.stderr
    assert again.stdout == first.stdout
    (plant / "pump.csv.gz").write_bytes(gzip.compress(as_csv(readings()[:800]).encode()))
    ockg(*command, plant, "--quick")
    rows = json.loads((tmp_path / "incidents.json").read_text())
    assert [row["false"] for row in rows] == [0, 0, 0]


def test_a_change_of_shape_is_missed_without_the_ratio(plant):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(800, 4))
    values[650:] = rng.choice([-1, 1], (150, 4))
    (plant / "pump.csv").write_text(as_csv(values))
    (plant / "incidents.csv").write_text(f"{INCIDENTS}pump,650,799,\n")
    [case] = read_cases(plant)
    found = [len(IncidentTrial(case, m).run()[0]["delays"]) for m in ("ockg", "ockg, no ratio")]
    assert found == [1, 0]


def test_a_row_without_readings_keeps_its_place(plant):
    lines = as_csv(readings()).splitlines()
    lines[1] = lines[301] = "nan,nan,nan,nan"
    (plant / "pump.csv").write_text("\n".join(lines))
    expected = readings()
    expected[[0, 300]] = np.nan
    np.testing.assert_allclose(read_cases(plant)[0].read()[1], expected, atol=1e-3)


@pytest.mark.parametrize("peer", [peers.pca, peers.cusum])
def test_a_peer_allows_for_a_season_gaps_and_a_constant_signal(peer):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(2200, 4)) + 50 * (np.arange(2200)[:, None] % 40 < 20)
    values[:, 3], values[::17, 0] = 0.1, np.nan
    values[2105:2115, 1] -= 20
    assert peer(values, 10, 2000, 40) == {2105: 1}


def test_pca_sees_a_broken_relation_within_the_usual_range():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(1100, 1)) + 0.05 * rng.normal(size=(1100, 5))
    values[1050:, 4] += 1
    assert peers.pca(values, 10, 1000, None) == {1050: 4}


def test_a_signal_that_stays_high_does_not_deafen_the_cusum_to_another():
    values = readings()
    values[670:, 2] += 30
    assert peers.cusum(values, 10, 600, None) == {650: 2, 850: 0}


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("cases.csv", None, "cases.csv"),
        ("incidents.csv", None, "incidents.csv"),
        ("pump.csv.gz", None, "pump.csv.gz"),
        ("pump.edges.csv", None, "pump.edges.csv"),
        ("cases.csv", "case,window,warmup\n", "lists no case"),
        ("cases.csv", "case,window\npump,10\n", 'line 1: the header lacks "warmup"'),
        ("cases.csv", f"{CASES}pump,10,600,\n", 'line 3: the case "pump" is listed twice'),
        ("cases.csv", CASES.replace("10", "ten"), 'column "window": "ten" is not a whole number'),
        ("cases.csv", CASES.replace("600", "15"), "line 2: warmup .15. must hold both windows"),
        ("cases.csv", CASES.replace("600", "950"), "leaves nothing of the 950 rows"),
        ("incidents.csv", f"{INCIDENTS}fan,650,660,\n", 'has no case "fan"'),
        ("incidents.csv", f"{INCIDENTS}pump,650\n", 'column "end": "" is not a whole number'),
        ("incidents.csv", f"{INCIDENTS}pump,660,650,\n", "before its start"),
        ("incidents.csv", f"{INCIDENTS}pump,10,20,\n", "that are watched, 600 to 949"),
        ("incidents.csv", f"{INCIDENTS}pump,950,960,\n", "that are watched, 600 to 949"),
        ("incidents.csv", f"{INCIDENTS}pump,650,660,c z\n", 'graph lacks "z"'),
        ("pump.csv", as_csv(readings()) + "1,2,3.4.5,6\n", "line 952"),
        ("pump.csv", as_csv(readings()) + ",,,\n1,2,3,4\n", "1 empty row. Labels count rows"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_fault_in_a_collection_is_named(plant, name, content, message):
    if content is None:
        (plant / name).unlink()
    else:
        (plant / name).write_text(content)
    with pytest.raises(InputError, match=message):
        read_cases(plant.parent)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--study incidents", "needs the FOLDER"),
        (".", "goes with --study incidents"),
        ("--study incidents . --runs 3", "are for simulations"),
        ("--study incidents .", "holds no collection"),
    ],
)
def test_the_command_refuses_what_does_not_fit(arguments, message, tmp_path):
    assert message in ockg("evaluate", *arguments.split(), status=2, cwd=tmp_path).stderr
    assert not any(tmp_path.iterdir())
