"""The one producer of all graphs. What waits for a partition goes out together, in order."""

import asyncio
from collections import defaultdict, deque
from collections.abc import Sequence
from dataclasses import dataclass

from aiokafka import AIOKafkaProducer
from aiokafka.errors import MessageSizeTooLargeError

from ockg.pipeline.config import KafkaConfig
from ockg.pipeline.errors import OckgError
from ockg.pipeline.kafka import client_options
from ockg.pipeline.kafka.admin import record_limits
from ockg.pipeline.kafka.batches import Record, batches
from ockg.pipeline.worker.fetch_wire import Place
from ockg.pipeline.worker.lease import Lease, LeaseLostError
from ockg.topics.names import OUTPUTS, output_topic

_ROUND_BYTES = 400_000
_SETTLE_SECONDS = 5


@dataclass(eq=False, slots=True)
class _Write:
    records: deque[Record]
    ended: asyncio.Event
    """The end of the lease's term in which it was made."""
    confirmed: asyncio.Future[None]

    def finish(self, error: BaseException | None = None) -> None:
        if self.confirmed.done():
            return
        if error:
            self.confirmed.set_exception(error)
        else:
            self.confirmed.set_result(None)


class Writer:
    def __init__(self, kafka: KafkaConfig, lease: Lease) -> None:
        self._kafka, self._lease = kafka, lease
        self._producer: AIOKafkaProducer | None = None
        self._limits: dict[str, int] = {}
        self._opening = asyncio.Lock()
        self._queues: dict[Place, deque[_Write]] = defaultdict(deque)
        self._serving: dict[Place, asyncio.Task[None]] = {}
        self._sending: dict[asyncio.Task[None], Sequence[Record]] = {}

    async def write(self, place: Place, records: Sequence[Record], ended: asyncio.Event) -> None:
        """Return once Kafka has them all. After a failure or a cancellation it has a first part."""
        write = _Write(deque(records), ended, asyncio.get_running_loop().create_future())
        self._queues[place].append(write)
        if place not in self._serving or self._serving[place].done():
            self._serving[place] = asyncio.create_task(self._serve(place))
        await write.confirmed

    async def settle(self, key: bytes | None = None) -> None:
        """Return when nothing of one graph, or of any, is on its way to Kafka.

        It must not arrive after the graph's next session has looked at the topics.
        """
        under_way = [
            task
            for task, records in self._sending.items()
            if key is None or any(record[0] == key for record in records)
        ]
        if under_way and (await asyncio.wait(under_way, timeout=_SETTLE_SECONDS))[1]:
            await self.close()

    async def close(self) -> None:
        """Give up on what is under way. aiokafka retries forever, with no public way to stop."""
        producer, self._producer = self._producer, None
        for task in self._sending:
            task.cancel()
        if producer:
            await _abandon(producer)

    async def _serve(self, place: Place) -> None:
        queue = self._queues[place]
        while queue:
            try:
                producer = await self._open()
            except Exception as error:
                while queue:
                    queue.popleft().finish(error)
                return
            term = await self._lease.acquire()
            if producer is self._producer:
                await self._send_round(producer, place, *_next_round(queue, term))

    async def _send_round(
        self, producer: AIOKafkaProducer, place: Place, writes: list[_Write], records: list[Record]
    ) -> None:
        sending = asyncio.create_task(self._send(producer, place, records))
        self._sending[sending] = records
        await asyncio.wait([sending])
        del self._sending[sending]
        lost = OckgError(f"Kafka did not confirm the records for {place[0]}.")
        error = lost if sending.cancelled() else sending.exception()
        for write in writes:
            if error or not write.records:
                write.finish(error)
        if error and not isinstance(error, OckgError) and producer is self._producer:
            # A batch that failed leaves a hole in the producer's sequence numbers.
            await self.close()

    async def _send(self, producer: AIOKafkaProducer, place: Place, records: list[Record]) -> None:
        topic, partition = place
        try:
            for batch in batches(records, topic, self._limits[topic]):
                await (await producer.send_batch(batch, topic, partition=partition))
        except (OckgError, MessageSizeTooLargeError):
            # An administrator may have changed the limit, or may be about to.
            self._limits = await record_limits(self._kafka, list(self._limits))
            raise

    async def _open(self) -> AIOKafkaProducer:
        async with self._opening:
            if self._producer is None:
                topics = [output_topic(self._kafka.prefix, output) for output in OUTPUTS]
                self._limits = await record_limits(self._kafka, topics)
                producer = AIOKafkaProducer(**client_options(self._kafka), enable_idempotence=True)
                try:
                    await producer.start()
                    await producer.client.set_topics(topics)
                except BaseException:
                    await _abandon(producer)
                    raise
                self._producer = producer
            return self._producer


def _next_round(queue: deque[_Write], term: asyncio.Event) -> tuple[list[_Write], list[Record]]:
    """A large record goes alone, so that it fails no other graph if the topic refuses it."""
    writes, records, room = [], list[Record](), _ROUND_BYTES
    while queue:
        write = queue[0]
        if write.ended is not term:
            write.finish(LeaseLostError())
        if not write.confirmed.done():
            before = len(records)
            while write.records and (not records or _size(write.records[0]) <= room):
                records.append(write.records.popleft())
                room -= _size(records[-1])
            if len(records) > before or not write.records:
                writes.append(write)
            if write.records:
                break
        queue.popleft()
    return writes, records


def _size(record: Record) -> int:
    return len(record[1] or b"") + sum(len(value) for _, value in record[2])


async def _abandon(producer: AIOKafkaProducer) -> None:
    if sending := producer._sender.sender_task:
        sending.remove_done_callback(producer._sender._fail_all)
        sending.add_done_callback(lambda task: task.cancelled() or task.exception())
        sending.cancel()
    producer._closed = True
    await producer.client.close()
