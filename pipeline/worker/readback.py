"""Reading graphs' records back from an output partition, which many of them may share."""

from collections import defaultdict, deque
from collections.abc import AsyncIterator
from functools import partial
from typing import NamedTuple

from aiokafka.record.default_records import DefaultRecord

from ockg.pipeline.errors import OckgError
from ockg.pipeline.worker.cluster import END, FETCH_BYTES, FIRST, Cluster
from ockg.pipeline.worker.fetch_wire import Place, place_name
from ockg.pipeline.worker.waiting import Batcher

_RECORDS_A_TURN = 20_000


class _Wanted(NamedTuple):
    key: bytes
    start: int
    most: int | None


class Readback:
    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster
        self._scans: dict[Place, Batcher[_Wanted, list[DefaultRecord]]] = {}

    async def offset(self, place: Place, moment: int) -> int:
        if (found := (await self._cluster.offsets([place], moment)).get(place)) is None:
            raise OckgError(f"{place_name(place)} does not exist. Start the worker again.")
        return found

    async def since(
        self, place: Place, key: bytes, start: int, most: int | None
    ) -> list[DefaultRecord]:
        """A key's last `most` records from `start` on. Graphs that ask together share one pass."""
        if place not in self._scans:
            self._scans[place] = Batcher(partial(self._gather, place))
        return await self._scans[place].ask(_Wanted(key, start, most))

    async def scan(self, place: Place, start: int, stop: int) -> AsyncIterator[list[DefaultRecord]]:
        """All that retention has left between two offsets."""
        position = max(start, await self.offset(place, FIRST))
        while position < stop:
            part = (await self._cluster.read({place: position}, FETCH_BYTES)).get(place)
            if part is None or part.error:
                raise OckgError(f"{place_name(place)} lost offset {position} while it was read.")
            records, position = part.records(position, _RECORDS_A_TURN)
            yield [record for record in records if record.offset < stop]

    async def _gather(self, place: Place, asked: list[_Wanted]) -> list[list[DefaultRecord]]:
        end = await self.offset(place, END)
        # An offset past the end is one of an earlier topic of this name.
        starts = [one.start if one.start <= end else 0 for one in asked]
        found = [deque[DefaultRecord](maxlen=one.most) for one in asked]
        by_key = defaultdict(list)
        for one, start, records in zip(asked, starts, found, strict=True):
            by_key[one.key].append((start, records))
        if min(starts) < end:
            async for batch in self.scan(place, min(starts), end):
                for record in batch:
                    for start, records in by_key.get(record.key, ()):
                        if record.offset >= start:
                            records.append(record)
        return list(map(list, found))
