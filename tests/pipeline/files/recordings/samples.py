"""One small made-up recording, as rows that the tests respell."""

import csv
import io
import json
from datetime import datetime, timedelta

import numpy as np
import pytest

from ockg.pipeline.files.recordings import ReadingOptions, open_recording
from ockg.topics.times import to_micros

NODES = ["café", "north gate", "pump3"]
FEATURES = ("flow", "level")
TIMES = [datetime(2024, 3, 9, 18) + timedelta(hours=6 * i) for i in range(24)]
VALUES = np.random.default_rng(0).normal(500, 900, (len(TIMES), 3, 2)).round(2)


def each(name, forms):
    return pytest.mark.parametrize(name, forms.values(), ids=forms)


def iso(moment):
    return f"{moment.isoformat()}Z"


def wide_rows(time=iso, number=str):
    body = [[time(t), *map(number, VALUES[i, :, 0].tolist())] for i, t in enumerate(TIMES)]
    return [["time", *NODES], *body]


def long_rows(time=iso, number=str):
    return [["time", "node", *FEATURES]] + [
        [time(t), node, *map(number, VALUES[i, j].tolist())]
        for i, t in enumerate(TIMES)
        for j, node in enumerate(NODES)
    ]


def readings(time=iso):
    return [
        {"ts": time(t), "node": node, "values": VALUES[i, j].tolist()}
        for i, t in enumerate(TIMES)
        for j, node in enumerate(NODES)
    ]


def table(rows, **dialect):
    text = io.StringIO()
    csv.writer(text, **{"lineterminator": "\n"} | dialect).writerows(rows)
    return text.getvalue()


def lines(records):
    return "".join(json.dumps(record, ensure_ascii=False) + "\n" for record in records)


def save(folder, content, name="data.csv"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def play(paths, nodes=NODES, **options):
    """The recording, its snapshots' times, and their values as (steps, nodes, features)."""
    paths = paths if isinstance(paths, list) else [paths]
    with open_recording(paths, ReadingOptions(**options), nodes) as recording:
        order = nodes or recording.nodes
        snapshots = list(recording.snapshots(order))
    assert recording.slots == len(snapshots)
    return recording, [s.ts for s in snapshots], np.array([s.values for s in snapshots])


def assert_clean(paths, values=VALUES, **options):
    recording, times, found = play(paths, **options)
    assert times == [to_micros(t) for t in TIMES]
    np.testing.assert_array_equal(found, values)
    return recording
