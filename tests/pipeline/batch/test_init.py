import shlex
from pathlib import Path

import numpy as np
import pytest

from ockg.detector import Settings
from ockg.pipeline.config import load_config
from ockg.pipeline.files.graphs import read_graph
from tests.pipeline.batch.test_detect import DETECT
from tests.pipeline.files.recordings.samples import long_rows, save, table

INIT = ("init", *DETECT[1:])


def test_the_configuration_gives_the_same_events_and_ids(ockg, plant):
    plant()
    Path("deploy").mkdir()
    ockg(*INIT, "--ignore", "f", "--out", "deploy/ockg.toml")
    suggested = shlex.split(Path("deploy/ockg.toml").read_text("utf-8").splitlines()[0])
    tried = ockg(*DETECT, "--ignore", "f", "--json").out
    assert ockg(*suggested[2:], "--json").out == tried != ""
    assert ockg(*suggested[2:], "--json", "--threshold", 1e9).out == ""


def test_a_recording_with_other_features_than_the_configuration(ockg, plant, tmp_path):
    plant()
    ockg(*INIT)
    lines = (f'{{"ts": {60 * i}, "node": "a", "values": [1, 2]}}\n' for i in range(101))
    save(tmp_path, "".join(lines), "two.jsonl")
    refusal = ockg("detect", "two.jsonl", "--config", "ockg.toml", status=2).err
    assert "sets features = 1, but the readings have 2" in refusal


def test_what_it_holds(ockg, tmp_path):
    save(tmp_path, table(long_rows()), "plant.csv")
    save(tmp_path, "café,north gate\npump3\n", "edges.csv")
    flags = ("--graph-name", "plant.north", "--brokers", "k1:9092,k2:9092", "--sigma", 1e-7)
    assert "too short" in ockg(*INIT, *flags).err
    config = load_config("ockg.toml")
    graph = config.graphs["plant.north"]
    assert (graph.interval, graph.features) == (6 * 3600 * 10**6, ("flow", "level"))
    assert graph.settings == Settings(window=10, warmup=100, sigma=1e-7)
    assert graph.graph.resolve() == (tmp_path / "edges.csv").resolve()
    assert "k2:9092" in config.kafka.brokers


def test_every_commented_key_can_be_switched_on(ockg, plant):
    plant()
    ockg(*INIT[:4])
    lines = Path("ockg.toml").read_text("utf-8").splitlines()
    switched = [line[2:] if line.startswith("# ") and " = " in line else line for line in lines]
    Path("ockg.toml").write_text("\n".join(switched), "utf-8")
    graph = load_config("ockg.toml").graphs["default"]
    assert graph.shared_topic
    assert graph.settings == Settings(warmup=1000, season=24)


def test_a_matrix_without_names_is_written_out_for_the_worker(ockg, plant, tmp_path):
    rows = plant(("731", "702", "755", "710", "799", "701"))
    save(tmp_path, table(row[1:] for row in rows), "plant.csv")
    chain = np.eye(6) + np.diag([0.5, 0.25, 1, 1, 0], 1)
    save(tmp_path, table(np.maximum(chain, chain.T)), "edges.csv")
    ockg(*INIT)
    graph = read_graph(load_config("ockg.toml").graphs["default"].graph)
    assert (graph["702"]["755"]["weight"], graph.degree["701"]) == (0.25, 0)
    deployed = ockg("detect", "plant.csv", "--config", "ockg.toml", "--json").out
    assert deployed == ockg(*DETECT, "--json").out != ""


def test_it_overwrites_only_when_told(ockg, plant):
    plant()
    Path("ockg.toml").write_text("mine")
    assert "--force" in ockg(*INIT, status=2).err
    assert Path("ockg.toml").read_text() == "mine"
    ockg(*INIT, "--force")
    assert load_config("ockg.toml").graphs["default"].settings.window == 10


@pytest.mark.parametrize("flag", [("--brokers", "no port:x"), ("--alpha", 2)])
def test_nothing_is_written_that_a_worker_would_refuse(ockg, plant, flag):
    plant()
    assert flag[0][2:] in ockg(*INIT, *flag, status=2).err
    assert not Path("ockg.toml").exists()


def test_the_slot_rules_of_the_flags_go_into_the_configuration(ockg, plant):
    plant()
    rules = "--interval", "2m", "--aggregate", "max", "--hold", "1h", "--timezone", "Asia/Tokyo"
    assert "--hold" not in ockg(*INIT, *rules, "--warmup", 40).err
    deployed = ockg("detect", "plant.csv", "--config", "ockg.toml", "--json").out
    assert deployed == ockg(*DETECT, *rules, "--warmup", 40, "--json").out != ""
    assert load_config("ockg.toml").graphs["default"].hold == 3600 * 10**6
