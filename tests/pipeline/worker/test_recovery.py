"""Races in Faust's recovery of its tables, each made certain by a patch in the worker's process."""

import asyncio
import threading

import pytest
from faust.transport.drivers.aiokafka import AIOKafkaConsumerThread as Thread

from harness.faults import Ordeal
from harness.streams import Stream
from ockg.pipeline.worker import recovery
from ockg.pipeline.worker.shortcuts import DirectConsumer

pytestmark = pytest.mark.broker


def poll_across_rebalances():
    """A poll that a rebalance interrupts ends just after Faust has sought its changelogs."""
    fetch, seek, sought = Thread._fetch_records, DirectConsumer.seek_wait, threading.Event()

    async def seek_and_dawdle(self, offsets):
        await seek(self, offsets)
        sought.set()
        await asyncio.sleep(2)

    async def linger(self, consumer, partitions, timeout, max_records):
        while self.consumer.flow_active:
            sought.clear()
            if records := await fetch(self, consumer, set(partitions), 0.02, max_records):
                return records
        await asyncio.to_thread(sought.wait, 6)
        return await consumer._fetcher.fetched_records(partitions, 2, max_records)

    Thread._fetch_records, DirectConsumer.seek_wait = linger, seek_and_dawdle


def lose_the_first_changelog_records():
    getmany, lost = DirectConsumer._getmany, []

    async def lossy(self, *args, **kwargs):
        records = await getmany(self, *args, **kwargs)
        if lost or not any(".state." in place.topic for place in records):
            return records
        lost.append(records)
        return {}

    DirectConsumer._getmany, recovery.STALL_SECONDS = lossy, 3


def test_a_poll_from_before_a_rebalance_takes_nothing_from_the_changelogs(deployment, tmp_path):
    streams = [Stream(tmp_path, name, 100) for name in ("north", "south")]
    ordeal = Ordeal(deployment, streams, seed=0, workers=0)
    worker = deployment.start(patch=poll_across_rebalances)
    ordeal.advance(70)
    other = deployment.start()
    deployment.until(lambda: other.graphs)
    deployment.stop(other)
    deployment.until(lambda: "resuming from its checkpoint at step 70" in worker.log, 90)
    assert "stalled" not in worker.log
    ordeal.verify()


def test_a_recovery_that_stalls_begins_again(deployment, tmp_path):
    ordeal = Ordeal(deployment, [Stream(tmp_path, "g", 100)], seed=0)
    ordeal.advance(70)
    deployment.stop(deployment.workers[0])
    worker = deployment.start(patch=lose_the_first_changelog_records)
    ordeal.verify()
    assert "stalled" in worker.log
    assert "resuming from its checkpoint at step 70" in worker.log
