"""`ockg detect` on a recording ten times longer: its time, its memory, and reading's share.

python -m benchmarks.long_recording [--steps 10000] [--form long|wide|jsonl|parquet]
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from multiprocessing import get_context
from pathlib import Path

NODES, FEATURES = 100, ("x", "y", "z")
FORMS = ("long", "wide", "jsonl", "parquet")
_STEPS_AT_ONCE = 1000


@dataclass(frozen=True)
class Run:
    steps: int
    seconds: float
    reading_seconds: float
    """parsing, sorting and joining: all that comes before the detector"""
    megabytes: float


@dataclass(frozen=True)
class LongRecording:
    form: str
    short: Run
    long: Run

    def rows(self) -> list[tuple[str, str]]:
        """What was measured, and the figure."""
        short, long = self.short, self.long
        what = f"detect, {self.form} file of {long.steps:,} snapshots against {short.steps:,}"
        seconds = f"{long.seconds:.1f} s, {short.seconds:.1f} s"
        megabytes = f"{long.megabytes:.0f} MB, {short.megabytes:.0f} MB"
        each = f"{long.reading_seconds / long.steps * 1e6:.0f} µs a snapshot"
        return [
            (f"{what}: time", f"{long.seconds / short.seconds:.1f}× ({seconds})"),
            (f"{what}: memory", f"{long.megabytes / short.megabytes:.2f}× ({megabytes})"),
            (
                f"{what}: reading",
                f"{long.reading_seconds / long.seconds:.0%} of the time ({each})",
            ),
        ]


def measure(steps: int = 10_000, form: str = "long") -> LongRecording:
    """Times are the processor's, for whole `ockg detect` commands with their start and warm-up."""
    with tempfile.TemporaryDirectory() as folder:
        # The first run fills the cache of compiled kernels.
        _, short, long = (_run(Path(folder), n, form) for n in (1100, steps, 10 * steps))
    return LongRecording(form, short, long)


def _run(folder: Path, steps: int, form: str) -> Run:
    recording, graph = folder / "recording", folder / "edges.csv"
    graph.write_text("".join(f"n{i},n{(i - 1) // 3}\n" for i in range(1, NODES)))
    # A child's peak memory starts from its parent's, so this process stays small.
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        pool.submit(_write, recording, steps, form).result()
        reading_seconds = pool.submit(_time_reading, recording, graph).result()
    command = [sys.executable, "-m", "ockg.pipeline", "detect", recording, "--graph", graph]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as child:
        messages = child.stderr.read().decode()
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise RuntimeError(f"ockg detect failed:\n{messages}")
    unit = 1e6 if sys.platform == "darwin" else 1e3
    return Run(steps, usage.ru_utime + usage.ru_stime, reading_seconds, usage.ru_maxrss / unit)


def _time_reading(path: Path, graph_path: Path) -> float:
    from ockg.pipeline.files.recordings import ReadingOptions, open_with_graph

    start = time.process_time()
    recording, graph = open_with_graph([path], graph_path, ReadingOptions())
    with recording:
        for _ in recording.snapshots(list(graph)):
            pass
    return time.process_time() - start


def _write(path: Path, steps: int, form: str) -> None:
    import orjson
    from pyarrow import csv, parquet

    tables = _tables(steps, wide=form == "wide")
    if form == "jsonl":
        with path.open("wb") as file:
            for row in (row for table in tables for row in table.to_pylist()):
                reading = {"ts": row["ts"], "node": row["node"], "values": [*row.values()][2:]}
                file.write(orjson.dumps(reading, option=orjson.OPT_APPEND_NEWLINE))
        return
    first = next(tables)
    if form == "parquet":
        writer = parquet.ParquetWriter(path, first.schema)
    else:
        options = csv.WriteOptions(quoting_style="none")
        writer = csv.CSVWriter(str(path), first.schema, write_options=options)
    with writer:
        writer.write_table(first)
        for table in tables:
            writer.write_table(table)


def _tables(steps: int, wide: bool) -> Iterator:
    import numpy as np
    import pyarrow as pa

    rng = np.random.default_rng(0)
    nodes = np.array([f"n{i}" for i in range(NODES)])
    for start in range(0, steps, _STEPS_AT_ONCE):
        seconds = np.arange(start, min(start + _STEPS_AT_ONCE, steps))
        times = np.datetime_as_string(np.datetime64("2024-01-01T00:00:00") + seconds, "s", "UTC")
        values = rng.normal(size=(len(times), NODES, len(FEATURES))).round(5)
        if wide:
            keys = {"ts": times}
            names = [f"{node}.{feature}" for node in nodes for feature in FEATURES]
        else:
            keys = {"ts": np.repeat(times, NODES), "node": np.tile(nodes, len(times))}
            names = list(FEATURES)
        yield pa.table(keys | dict(zip(names, values.reshape(-1, len(names)).T, strict=True)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=10_000, help="snapshots in the short file")
    parser.add_argument("--form", choices=FORMS, default="long")
    for row in measure(**vars(parser.parse_args())).rows():
        print(*row, sep=" | ")
