"""An ordinary producer and consumer, which know nothing of ockg."""

import asyncio
from contextlib import asynccontextmanager

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient

from ockg.pipeline.kafka import list_topics
from ockg.pipeline.kafka.admin import TopicSpec, ensure_topics


def produce(kafka, topic, *records):
    """Each record is a key and a value."""

    async def send():
        async with AIOKafkaProducer(bootstrap_servers=kafka.brokers) as producer:
            for key, value in records:
                await producer.send_and_wait(topic, value, key)

    asyncio.run(send())


def consume(kafka, topic):
    """All that the topic holds now."""

    async def read():
        count = (await list_topics(kafka))[topic].partitions
        partitions = [TopicPartition(topic, number) for number in range(count)]
        records = []
        async with AIOKafkaConsumer(
            bootstrap_servers=kafka.brokers, auto_offset_reset="earliest"
        ) as consumer:
            consumer.assign(partitions)
            for partition, end in (await consumer.end_offsets(partitions)).items():
                while await consumer.position(partition) < end:
                    for fetched in (await consumer.getmany(timeout_ms=1000)).values():
                        records += fetched
        return records

    return asyncio.run(read())


@asynccontextmanager
async def administering(kafka):
    admin = AIOKafkaAdminClient(bootstrap_servers=kafka.brokers)
    await admin.start()
    try:
        yield admin
    finally:
        await admin.close()


async def delete_topic(kafka, topic):
    async with administering(kafka) as admin:
        await admin.delete_topics([topic])
    while topic in await list_topics(kafka):
        await asyncio.sleep(0.05)


async def make_again(kafka, topic, partitions=1):
    await delete_topic(kafka, topic)
    await ensure_topics(kafka, [TopicSpec(topic, partitions)])
