"""What `ockg tail snapshots --json` prints, read back as a recording."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np
import pyarrow as pa

from ockg.pipeline.errors import InputError
from ockg.pipeline.files.recordings.block import Block
from ockg.pipeline.names import listed, quoted
from ockg.topics.events import Snapshot

Record = tuple[int, dict[str, Any]]
"""A JSON object and the line it starts on."""


class SnapshotEvents:
    """One pass over a file's snapshots. `wanted` picks a graph where the file holds several."""

    def __init__(self, name: str, wanted: str | None) -> None:
        self._name, self._wanted = name, wanted
        self._graphs: dict[str, None] = {}

    def blocks(self, records: list[Record]) -> Iterator[Block]:
        for line, event in records:
            if event.get("schema") != Snapshot.schema:
                raise InputError(
                    f"{self._name}, line {line}: this is {quoted(str(event.get('schema')))}, "
                    "not a snapshot. Record with `ockg tail snapshots --json`."
                )
            self._graphs[str(event.get("graph"))] = None
        if self._wanted is None:
            self.finish()
        chosen = [record for record in records if self._wanted in (None, record[1].get("graph"))]
        for _, alike in groupby(chosen, lambda r: (r[1].get("nodes"), r[1].get("features"))):
            yield self._block(list(alike))

    def finish(self) -> None:
        if self._wanted not in self._graphs and len(self._graphs) > (self._wanted is None):
            raise InputError(
                f"{self._name} holds snapshots of {listed(list(self._graphs))}. "
                "Name the one to read with --graph-name."
            )

    def _block(self, records: list[Record]) -> Block:
        line, first = records[0]
        try:
            nodes = pa.array(first["nodes"], pa.string())
            features = list(first["features"]) or range(len(first["values"][0]))
            times, values = [], np.empty((len(records), len(nodes), len(features)))
            for i, (line, event) in enumerate(records):  # noqa: B007
                times.append(str(event["ts"]))
                values[i] = np.array(event["values"], float).reshape(values.shape[1:])
            snapshot, node = np.divmod(np.arange(len(records) * len(nodes)), len(nodes))
            columns = [pa.array(times).take(snapshot), nodes.take(node)]
            columns += [pa.array(column) for column in values.reshape(len(node), -1).T]
        except (LookupError, TypeError, ValueError, OverflowError):
            raise InputError(
                f'{self._name}, line {line}: a snapshot needs "ts", "nodes", "features", '
                'and "values" with one list of numbers for each node.'
            ) from None
        return Block(
            ("ts", "node", *map(str, features)),
            columns,
            lambda row: f"{self._name}, line {records[row // len(nodes)][0]}",
            snapshots=True,
        )
