"""A graph's partition of each output topic: writing to it, and reading back what it holds."""

import asyncio
from collections.abc import AsyncIterator, Iterable, Sequence
from dataclasses import dataclass

from aiokafka.record.default_records import DefaultRecord

from ockg.pipeline.worker.cluster import END, FIRST
from ockg.pipeline.worker.fetch_wire import Place
from ockg.pipeline.worker.readback import Readback
from ockg.pipeline.worker.records import Incoming, Outgoing
from ockg.pipeline.worker.writer import Writer
from ockg.topics.names import output_topic

_WITHOUT_CHECKPOINT = 100_000
"""How many of a partition's last records are searched for a graph that seems to be new."""


@dataclass(frozen=True)
class Outputs:
    prefix: str
    key: bytes
    partition: int
    writer: Writer
    readback: Readback
    ended: asyncio.Event
    """The end of the lease's term."""

    async def publish(self, output: str, records: Iterable[Outgoing]) -> None:
        """Return once Kafka has them all."""
        keyed = [(self.key, record.value, record.headers) for record in records]
        await self.writer.write(self._place(output), keyed, self.ended)

    async def ends(self, outputs: Sequence[str]) -> dict[str, int]:
        ends = await asyncio.gather(*(self.readback.offset(self._place(o), END) for o in outputs))
        return dict(zip(outputs, ends, strict=True))

    async def first(self, output: str) -> int:
        return await self.readback.offset(self._place(output), FIRST)

    async def read_back(
        self, output: str, start: int | None, most: int | None = None
    ) -> list[DefaultRecord]:
        """The graph's last `most` records from a checkpoint's offset to the present end."""
        if start is None:
            start = (await self.ends([output]))[output] - _WITHOUT_CHECKPOINT
        return await self.readback.since(self._place(output), self.key, start, most)

    async def snapshots_before(self, stop: int, portion: int) -> AsyncIterator[list[Incoming]]:
        """Ever older ones, up to about `portion` at a time."""
        first, span = await self.first("snapshots"), portion
        while stop > first:
            found = []
            async for batch in self.readback.scan(self._place("snapshots"), stop - span, stop):
                found += incoming(record for record in batch if record.key == self.key)
            yield found
            stop, span = stop - span, span * 2 if 2 * len(found) < portion else span

    def _place(self, output: str) -> Place:
        return output_topic(self.prefix, output), self.partition


def incoming(snapshots: Iterable[DefaultRecord]) -> list[Incoming]:
    found = (Incoming.of(record.offset, record.value, record.headers) for record in snapshots)
    return [record for record in found if record]
