"""A Scorer behind a socket pair. Its process's life and death are tested with real workers."""

import asyncio
import json
import math
import socket
import threading
from contextlib import asynccontextmanager, suppress

import pytest

from harness.streams import Stream
from harness.terminal import PATIENCE
from ockg.pipeline.errors import OckgError
from ockg.pipeline.worker.records import Incoming
from ockg.pipeline.worker.remote_scorer import open_line, serve
from ockg.pipeline.worker.scorer import Scorer
from ockg.pipeline.worker.scoring_process import Line
from ockg.topics.readings import ReadingError
from tests.release.tables import incoming, planned

RELEASE = threading.Event()


@asynccontextmanager
async def served(serve=serve):
    def answer():
        with theirs, suppress(EOFError, ConnectionError):
            serve(Line(theirs))

    ours, theirs = socket.socketpair()
    threading.Thread(target=answer, daemon=True).start()
    with ours:
        async with asyncio.timeout(PATIENCE), open_line(ours) as line:
            yield line


def call(folder, method, *args, **serving):
    async def calling():
        async with served(**serving) as line:
            with line.scorer() as scorer:
                await scorer.start(planned(folder, Stream(folder, "g", 1)), None)
                await scorer.call(method, *args)

    asyncio.run(calling())


def test_a_checkpoint_carries_the_work_from_one_scorer_to_the_next(tmp_path):
    stream = Stream(tmp_path, "g", 120)
    records = incoming(stream)

    async def score():
        checkpoint, scores = None, []
        async with served() as line:
            for stop in (70, 120):
                with line.scorer() as scorer:
                    await scorer.start(planned(tmp_path, stream), checkpoint)
                    waiting = records[scorer.status.offset : stop]
                    scores += (await scorer.call(Scorer.score, waiting, math.inf)).outgoing[
                        "scores"
                    ]
                    assert scorer.status[:2] == (stop, records[stop - 1].ts)
                    checkpoint = await scorer.call(Scorer.checkpoint, {})
        return [json.loads(one.value) for one in scores]

    assert asyncio.run(score()) == stream.expected["scores"]


def linger(scorer):
    return RELEASE.wait(PATIENCE)


def release(scorer):
    RELEASE.set()


def test_a_slow_call_holds_up_no_other_graph(tmp_path):
    async def both():
        async with served() as line:
            with line.scorer() as slow, line.scorer() as quick:
                for scorer in (slow, quick):
                    await scorer.start(planned(tmp_path, Stream(tmp_path, "g", 1)), None)
                quick.slow = False
                return await asyncio.gather(slow.call(linger), quick.call(release))

    assert asyncio.run(both()) == [True, None]


def test_a_failure_comes_back_with_where_it_happened(tmp_path):
    with pytest.raises(KeyError, match="values") as caught:
        call(tmp_path, Scorer.score, [Incoming(0, 0, b"{}")], 1)
    assert "in decode" in caught.value.__notes__[0]


def refuse(scorer):
    raise ReadingError("malformed", "It takes two arguments.")


def test_so_does_one_that_cannot_be_unpickled(tmp_path):
    with pytest.raises(RuntimeError, match="It takes two arguments"):
        call(tmp_path, refuse)


def test_a_line_that_closes_is_an_error_and_no_wait(tmp_path):
    with pytest.raises(OckgError, match="scoring process does not answer"):
        call(tmp_path, refuse, serve=Line.receive)
