"""The --scores file: one row for each scored snapshot, and one column for each node."""

import csv
from collections.abc import Sequence
from pathlib import Path
from typing import Self

import numpy as np
import orjson

from ockg.pipeline.core.monitor import Verdict
from ockg.pipeline.names import as_cell
from ockg.pipeline.outputs import writing
from ockg.topics.times import format_time

_OWN = ("step", "ts", "score", "threshold")


def node_headings(nodes: Sequence[str], own: Sequence[str]) -> list[str]:
    """A node that is named like one of the table's `own` columns is headed "node:NAME"."""
    taken, headings = {*own, *nodes}, []
    for node in nodes:
        heading = node
        while node in own and heading in taken:
            heading = f"node:{heading}"
        headings.append(heading)
    return headings


class ScoresFile:
    def __init__(self, path: Path, nodes: Sequence[str]) -> None:
        self._path = path
        with writing(path):
            self._file = path.open("w", encoding="utf-8", newline="")
            header = [*_OWN, *map(as_cell, node_headings(nodes, _OWN))]
            csv.writer(self._file, lineterminator="\n").writerow(header)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with writing(self._path):
            self._file.close()

    def add(self, verdict: Verdict) -> None:
        if verdict.node_scores is None:
            return
        row = np.concatenate([np.array([verdict.score, verdict.threshold]), verdict.node_scores])
        numbers = orjson.dumps(row, option=orjson.OPT_SERIALIZE_NUMPY)[1:-1].replace(b"null", b"")
        with writing(self._path):
            self._file.write(f"{verdict.step},{format_time(verdict.ts)},{numbers.decode()}\n")
