"""A graph's keys in a Faust table.

Faust fills the table from its changelog when the graph comes to this worker. While the graph runs,
its state is in the scoring process, and a second copy would double the worker's memory. So the
table then keeps only the keys, and a graph that starts again reads the values back.
"""

import asyncio
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from faust.types import TP

from ockg.pipeline.worker.checkpoints import stored_keys
from ockg.pipeline.worker.readback import Readback

_EVICTED = b""


@dataclass(frozen=True)
class TableStore:
    table: Any
    graph: str
    partition: int

    def get(self, key: str) -> bytes | None:
        value: bytes | None = self.table.get(self._full(key))
        return value

    async def put(self, key: str, value: bytes | None) -> None:
        # `table[key] = value` would not say whether the changelog got it.
        sent = await self.table.changelog_topic.send(
            key=self._full(key), value=value, partition=self.partition, force=True
        )
        landed = await asyncio.shield(sent)
        self._keep(self._full(key), value and _EVICTED)
        # Or each rebalance would read back all that this worker has written since the last.
        read, place = self.table.app.tables.recovery.active_offsets, TP(*self._place)
        if read.get(place) is not None:
            read[place] = max(read[place], landed.offset)

    def evict(self) -> None:
        self.table.data.update(dict.fromkeys(self._keys(), _EVICTED))

    async def reload(self, readback: Readback) -> None:
        """Undo `evict`."""
        keys = self._keys()
        if any(self.table.data[key] == _EVICTED for key in keys):
            found = await asyncio.gather(*(readback.since(self._place, key, 0, 1) for key in keys))
            for key, records in zip(keys, found, strict=True):
                self._keep(key, records[0].value if records else None)

    @property
    def _place(self) -> tuple[str, int]:
        return self.table.changelog_topic.get_topic_name(), self.partition

    def _keys(self) -> list[bytes]:
        return [self._full(key) for key in stored_keys(self)]

    def _keep(self, key: bytes, value: bytes | None) -> None:
        if value is None:
            self.table.data.pop(key, None)
        else:
            self.table.data[key] = value

    def _full(self, key: str) -> bytes:
        return f"{key}/{self.graph}".encode()


def drop_graphs(tables: Iterable[Any], graphs: Iterable[str]) -> None:
    """From memory. The changelogs keep them."""
    gone = {graph.encode() for graph in graphs}
    for table in tables:
        for key in [key for key in table.data if key.split(b"/", 2)[-1] in gone]:
            del table.data[key]
