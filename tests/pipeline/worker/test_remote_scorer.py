"""A Scorer behind a socket pair. Its process's life and death are tested with real workers."""

import asyncio
import json
import math
import socket
import threading

import pytest

from harness.streams import Stream
from ockg.pipeline.errors import OckgError
from ockg.pipeline.worker.records import Incoming
from ockg.pipeline.worker.remote_scorer import open_scorer, serve
from ockg.pipeline.worker.scorer import Scorer
from ockg.topics.readings import ReadingError
from tests.release.tables import incoming, planned


class InThreads:
    def __init__(self, serve=serve):
        self._serve, self.threads = serve, []

    def connect(self):
        ours, theirs = socket.socketpair()
        self.threads.append(threading.Thread(target=self._serve, args=[theirs], daemon=True))
        self.threads[-1].start()
        return ours


def test_a_checkpoint_carries_the_work_from_one_line_to_the_next(tmp_path):
    stream, process = Stream(tmp_path, "g", 120), InThreads()
    records = incoming(stream)

    async def score():
        checkpoint, scores = None, []
        for stop in (70, 120):
            async with open_scorer(process) as scorer:
                await scorer.start(planned(tmp_path, stream), checkpoint)
                scored = await scorer.call(Scorer.score, records[scorer.offset : stop], math.inf)
                assert (scorer.steps, scorer.newest) == (stop, records[stop - 1].ts)
                scores += scored.outgoing["scores"]
                checkpoint = await scorer.call(Scorer.checkpoint, {})
        return [json.loads(one.value) for one in scores]

    assert asyncio.run(score()) == stream.expected["scores"]
    for thread in process.threads:
        thread.join(30)
        assert not thread.is_alive()


def test_a_failure_comes_back_with_where_it_happened(tmp_path):
    async def score():
        async with open_scorer(InThreads()) as scorer:
            await scorer.start(planned(tmp_path, Stream(tmp_path, "g", 1)), None)
            await scorer.call(Scorer.score, [Incoming(0, 0, b"{}")], 1)

    with pytest.raises(KeyError, match="values") as caught:
        asyncio.run(score())
    assert "in decode" in caught.value.__notes__[0]


def refuse(scorer):
    raise ReadingError("malformed", "It takes two arguments.")


def test_so_does_one_that_cannot_be_unpickled(tmp_path):
    async def score():
        async with open_scorer(InThreads()) as scorer:
            await scorer.start(planned(tmp_path, Stream(tmp_path, "g", 1)), None)
            await scorer.call(refuse)

    with pytest.raises(RuntimeError, match="It takes two arguments"):
        asyncio.run(score())


def test_a_line_that_closes_is_an_error_and_no_wait(tmp_path):
    async def start():
        async with open_scorer(InThreads(socket.socket.close)) as scorer:
            await scorer.start(planned(tmp_path, Stream(tmp_path, "g", 1)), None)

    with pytest.raises(OckgError, match="scoring process does not answer"):
        asyncio.run(start())
