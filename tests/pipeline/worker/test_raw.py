"""Reading raw partitions from a real broker, however their producers wrote them."""

import asyncio
from collections import defaultdict
from contextlib import asynccontextmanager, closing

import pytest
from aiokafka import AIOKafkaProducer

from harness.plain_client import make_again
from harness.terminal import PATIENCE
from ockg.pipeline.core.join.sources import Source
from ockg.pipeline.errors import OckgError
from ockg.pipeline.kafka.admin import TopicSpec, ensure_topics
from ockg.pipeline.worker import raw
from ockg.pipeline.worker.cluster import open_cluster
from ockg.pipeline.worker.fetcher import Fetcher
from ockg.pipeline.worker.raw import LogChangedError, RawReader

pytestmark = pytest.mark.broker


class Topic:
    """`got[partition]` fills with the values that the reader feeds."""

    def __init__(self, producer, reader, sources):
        self.producer, self.reader, self.sources = producer, reader, sources
        self.got, self.paused = defaultdict(list), set()

    async def send(self, partition, values):
        """In one batch."""
        batch = self.producer.create_batch()
        assert all(batch.append(key=None, value=value, timestamp=None) for value in values)
        await (await self.producer.send_batch(batch, self.sources[0].topic, partition=partition))

    async def read(self):
        """Until every partition that is not paused is read to its end."""
        await self.reader.probe()
        wanted = [one for one in self.sources if one.partition not in self.paused]
        while any(one.position < one.end for one in wanted):
            await self.reader.poll(0.1, self.feed, wanted.__contains__)
        return self.got

    async def feed(self, source, records, now):
        self.got[source.partition] += [record.value for record in records]


@asynccontextmanager
async def opened(kafka, partitions=1, **producing):
    name = f"{kafka.prefix}.raw"
    await ensure_topics(kafka, [TopicSpec(name, partitions, {})])
    sources = [Source(name, partition, None) for partition in range(partitions)]
    async with (
        asyncio.timeout(PATIENCE),
        AIOKafkaProducer(
            bootstrap_servers=kafka.brokers, max_batch_size=900_000, **producing
        ) as producer,
        open_cluster(kafka) as cluster,
    ):
        cluster.follow([name])
        await cluster.learn()
        with closing(RawReader(sources, cluster, Fetcher(cluster.client), "group")) as reader:
            yield Topic(producer, reader, sources)


@pytest.mark.parametrize("compression", [None, "gzip", "snappy", "lz4", "zstd"])
def test_it_starts_inside_a_batch_of_any_compression(kafka, compression):
    values = [b"reading %d" % number for number in range(5000)]

    async def read():
        async with opened(kafka, compression_type=compression) as topic:
            await topic.send(0, [*values, None])
            topic.sources[0].position = 7
            return await topic.read()

    assert asyncio.run(read()) == {0: [*values[7:], None]}


def test_a_paused_partition_waits_and_then_gives_each_record_once(kafka):
    async def read():
        async with opened(kafka, 3) as topic:
            for turn, topic.paused in enumerate([(), {1}, {1, 2}, {0}, ()]):
                for partition in range(3):
                    await topic.send(partition, [b"%d" % turn])
                yield [len(got) for _, got in sorted((await topic.read()).items())]
            assert list(topic.got.values()) == [[b"0", b"1", b"2", b"3", b"4"]] * 3

    async def counts():
        return [found async for found in read()]

    assert asyncio.run(counts()) == [[1, 1, 1], [2, 1, 2], [3, 1, 2], [3, 4, 4], [5, 5, 5]]


def test_batches_larger_than_a_partitions_share_of_a_fetch(kafka):
    async def read():
        async with opened(kafka, 8) as topic:
            for partition in [*range(8)] * 2:
                await topic.send(partition, [bytes([partition]) * 700_000])
            return await topic.read()

    assert asyncio.run(read()) == {at: [bytes([at]) * 700_000] * 2 for at in range(8)}


def test_transactions_of_two_producers_that_overlap(kafka):
    async def read():
        async with (
            opened(kafka, transactional_id=f"{kafka.prefix}.a") as topic,
            opened(kafka, transactional_id=f"{kafka.prefix}.b") as other,
        ):
            await topic.producer.begin_transaction()
            await topic.send(0, [b"aborted"])
            async with other.producer.transaction():
                await other.send(0, [b"first"])
                await topic.send(0, [b"aborted too"])
            assert not await topic.read()
            await topic.producer.abort_transaction()
            async with topic.producer.transaction():
                await topic.send(0, [b"second"])
            # Four records and three markers.
            while topic.sources[0].position < 7:
                await topic.read()
            return topic.got

    assert asyncio.run(read()) == {0: [b"first", b"second"]}


def test_an_offset_that_the_topic_lacks_is_an_error(kafka):
    async def read():
        async with opened(kafka) as topic:
            topic.sources[0].position = 5
            while True:
                await topic.reader.poll(0.1, print, bool)

    with pytest.raises(OckgError, match=r"\.raw partition 0 no longer holds the next record"):
        asyncio.run(read())


def test_a_compressed_backlog_is_unpacked_only_as_far_as_there_is_room(kafka):
    async def read():
        async with opened(kafka, compression_type="zstd") as topic:
            for _ in range(30):
                await topic.send(0, [b"reading"] * 1000)
            topic.sources[0].quota = 2500
            while not (first := await topic.reader.poll(0.1, topic.feed, bool)):
                pass
            return first, len((await topic.read())[0])

    assert asyncio.run(read()) == (3000, 30_000)


def test_an_error_that_lasts_is_raised(kafka, monkeypatch):
    monkeypatch.setattr(raw, "PATIENCE_SECONDS", 0.3)

    async def read():
        async with opened(kafka) as topic:
            cluster, gone = topic.reader._cluster, Source(topic.sources[0].topic, 9, None)
            reader = RawReader([gone], cluster, Fetcher(cluster.client), "group")
            while True:
                assert await reader.poll(0.1, print, bool) == 0

    with pytest.raises(OckgError, match=r"Reading .*partition 9 keeps failing: .*LeaderNotAvail"):
        asyncio.run(read())


@pytest.mark.parametrize("size", [10, 50_000])
def test_a_topic_that_was_made_again_and_filled_out_of_sight_gives_nothing(kafka, size):
    async def read():
        async with opened(kafka, 2) as topic:
            for partition in range(2):
                await topic.send(partition, [b"o" * size] * 5)
            await topic.read()
            await make_again(kafka, topic.sources[0].topic, 2)
            async with opened(kafka, 2) as other:
                for partition in range(2):
                    await other.send(partition, [b"n" * size] * 8)
            await asyncio.sleep(raw.LAPSE_SECONDS)
            assert set(await other_reader(topic).resume(topic.reader.bookmarks)) == {*topic.sources}
            with pytest.raises(LogChangedError, match="holds other records than it did"):
                await topic.read()
            return topic.got

    def other_reader(topic):
        return RawReader(topic.sources, topic.reader._cluster, None, "group")

    assert asyncio.run(read()) == {at: [b"o" * size] * 5 for at in range(2)}


def test_the_topics_of_a_graph_that_comes_back_do_not_seem_to_be_missing(kafka):
    stays, returns = (f"{kafka.prefix}.{name}" for name in ("stays", "returns"))

    async def partitions():
        await ensure_topics(kafka, [TopicSpec(stays, 1), TopicSpec(returns, 2)])
        async with asyncio.timeout(PATIENCE), open_cluster(kafka) as cluster:
            cluster.follow([stays, returns])
            await cluster.learn()
            cluster.follow([stays])
            await cluster.client.force_metadata_update()
            cluster.follow([stays, returns])
            await cluster.learn()
            return cluster.partitions(returns)

    assert asyncio.run(partitions()) == 2
