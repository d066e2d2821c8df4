"""A graph's partition of each output topic: writing to it, and reading back what it holds."""

import asyncio
from collections.abc import AsyncIterator, Iterable, Sequence
from contextlib import asynccontextmanager
from typing import Any

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, ConsumerRecord, TopicPartition
from aiokafka.errors import MessageSizeTooLargeError

from ockg.pipeline.config import KafkaConfig
from ockg.pipeline.errors import OckgError
from ockg.pipeline.kafka import MAX_EVENT_BYTES, client_options
from ockg.pipeline.worker.lease import Guard
from ockg.pipeline.worker.records import Outgoing
from ockg.topics.names import OUTPUTS, output_topic

_BATCH_BYTES = 512 * 1024
_CLOSE_SECONDS = 2


class Outputs:
    def __init__(
        self,
        prefix: str,
        graph: str,
        partition: int,
        producer: AIOKafkaProducer,
        consumer: AIOKafkaConsumer,
        guard: Guard,
    ) -> None:
        self._prefix, self._key, self._partition = prefix, graph.encode(), partition
        self._producer, self._consumer, self._guard = producer, consumer, guard
        self._topics = [output_topic(prefix, output) for output in OUTPUTS]

    async def learn_topics(self, more: Iterable[str] = ()) -> None:
        """Have the consumer know the outputs and `more`. It would take 0.1 s to meet each."""
        self._topics += more
        await self._consumer._client.set_topics(self._topics)

    async def publish(self, output: str, records: Iterable[Outgoing]) -> None:
        """Return once Kafka has them all. One batch at a time, so a failure leaves no hole."""
        batch = None
        for record in records:
            while batch is None or not batch.append(
                key=self._key, value=record.value, timestamp=None, headers=record.headers
            ):
                if batch is not None:
                    await self._send(output, batch)
                batch = self._producer.create_batch()
        if batch is not None:
            await self._send(output, batch)

    async def ends(self, outputs: Sequence[str]) -> dict[str, int]:
        ends = await self._consumer.end_offsets([self._place(output) for output in outputs])
        return {output: ends[self._place(output)] for output in outputs}

    async def first(self, output: str) -> int:
        place = self._place(output)
        return int((await self._consumer.beginning_offsets([place]))[place])

    async def read_back(self, output: str, start: int) -> AsyncIterator[list[ConsumerRecord]]:
        """The graph's records from an offset to the present end. One call at a time."""
        place, end = self._place(output), (await self.ends([output]))[output]
        # An offset past the end is one of an earlier topic of this name.
        start = max(start if start <= end else 0, await self.first(output))
        if start >= end:
            return
        self._consumer.assign([place])
        self._consumer.seek(place, start)
        # An assignment makes it forget every other topic.
        await self.learn_topics()
        while await self._consumer.position(place) < end:
            fetched = await self._consumer.getmany(timeout_ms=1000)
            yield [record for record in fetched.get(place, ()) if record.key == self._key]
        self._consumer.pause(place)

    async def _send(self, output: str, batch: Any) -> None:
        await self._guard()
        topic = output_topic(self._prefix, output)
        try:
            await (await self._producer.send_batch(batch, topic, partition=self._partition))
        except MessageSizeTooLargeError:
            raise OckgError(
                f"{topic} refuses a record of {batch.size():,} bytes. "
                f"Set its max.message.bytes to {MAX_EVENT_BYTES}."
            ) from None

    def _place(self, output: str) -> TopicPartition:
        return TopicPartition(output_topic(self._prefix, output), self._partition)


@asynccontextmanager
async def open_producer(kafka: KafkaConfig) -> AsyncIterator[AIOKafkaProducer]:
    producer = AIOKafkaProducer(
        **client_options(kafka), enable_idempotence=True, max_batch_size=_BATCH_BYTES
    )
    try:
        await producer.start()
        yield producer
    finally:
        try:
            async with asyncio.timeout(_CLOSE_SECONDS):
                await producer.flush()
                await producer.stop()
        except TimeoutError:
            await _abandon(producer)


async def _abandon(producer: AIOKafkaProducer) -> None:
    """What it still holds must not arrive after the next session has looked at the topics.

    aiokafka retries forever, and has no public way to give up.
    """
    sending = producer._sender.sender_task
    sending.remove_done_callback(producer._sender._fail_all)
    sending.add_done_callback(lambda task: task.cancelled() or task.exception())
    sending.cancel()
    producer._closed = True
    await producer.client.close()


@asynccontextmanager
async def open_consumer(kafka: KafkaConfig) -> AsyncIterator[AIOKafkaConsumer]:
    """A consumer in no group. An offset that is gone is an error, never a silent jump."""
    consumer = AIOKafkaConsumer(
        **client_options(kafka),
        auto_offset_reset="none",
        enable_auto_commit=False,
        isolation_level="read_committed",
        fetch_max_wait_ms=10,
    )
    try:
        await consumer.start()
        yield consumer
    finally:
        # aiokafka lets the cancellation of its own tasks escape from `stop`, still connected.
        await asyncio.wait([asyncio.create_task(consumer.stop())], timeout=_CLOSE_SECONDS)
        await consumer._client.close()
