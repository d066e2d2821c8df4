"""A graph's keys in a Faust table."""

import asyncio
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from faust.types import TP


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
        if value is None:
            self.table.data.pop(self._full(key), None)
        else:
            self.table.data[self._full(key)] = value
        # Or each rebalance would read back all that this worker has written since the last.
        read, place = (
            self.table.app.tables.recovery.active_offsets,
            TP(landed.topic, self.partition),
        )
        if read.get(place) is not None:
            read[place] = max(read[place], landed.offset)

    def evict(self, key: str) -> None:
        self.table.data[self._full(key)] = b""

    def _full(self, key: str) -> bytes:
        return f"{key}/{self.graph}".encode()


def drop_graphs(tables: Iterable[Any], graphs: Iterable[str]) -> None:
    """From memory. The changelogs keep them."""
    gone = {graph.encode() for graph in graphs}
    for table in tables:
        for key in [key for key in table.data if key.split(b"/", 2)[-1] in gone]:
            del table.data[key]
