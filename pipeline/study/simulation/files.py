"""A simulation as the files that a user would have."""

from pathlib import Path

import orjson

from ockg.pipeline.outputs import writing
from ockg.pipeline.study.simulation.scenarios import SCENARIOS, Simulation
from ockg.topics.times import format_time

_START = 1_704_067_200_000_000  # 2024-01-01
_INTERVAL = 1_000_000


def write_simulation(simulation: Simulation, folder: Path) -> None:
    """Write recording.csv, edges.csv, truth.json and ockg.toml."""
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        _write_recording(simulation, folder / "recording.csv")
        (folder / "edges.csv").write_text(_edges(simulation))
        (folder / "truth.json").write_bytes(_truth(simulation))
        (folder / "ockg.toml").write_text(_config(simulation))


def _time(step: int) -> str:
    return format_time(_START + step * _INTERVAL)


def _write_recording(simulation: Simulation, path: Path) -> None:
    features = simulation.values.shape[2]
    line = "%s,%s" + ",%.5f" * features + "\n"
    with path.open("w") as file:
        file.write(",".join(["time", "node", *(f"x{k}" for k in range(features))]) + "\n")
        for step, snapshot in enumerate(simulation.values):
            time, rows = _time(step), zip(simulation.graph, snapshot.tolist(), strict=True)
            file.writelines(line % (time, node, *values) for node, values in rows)


def _edges(simulation: Simulation) -> str:
    return "source,target\n" + "".join(f"{u},{v}\n" for u, v in simulation.graph.edges)


def _truth(simulation: Simulation) -> bytes:
    truth = {
        "scenario": simulation.scenario,
        "seed": simulation.seed,
        "change_step": simulation.change_step,
        "change_ts": _time(simulation.change_step),
        "nodes": simulation.changed,
    }
    return orjson.dumps(truth, option=orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE)


def _config(simulation: Simulation) -> str:
    return f"""\
# Scenario {simulation.scenario}: {SCENARIOS[simulation.scenario].title}.

[kafka]
brokers = "localhost:9092"
prefix = "ockg"

[graphs.{simulation.scenario}]
graph = "edges.csv"
interval = "1s"
grace = "30s"
window = {simulation.window}
warmup = {simulation.warmup}
"""
