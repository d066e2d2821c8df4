"""Calling a graph's Scorer in the scoring process.

Messages are pickled, after their length. The line is a socket pair between two processes of one
worker: nothing from Kafka or from a file is ever unpickled.
"""

import asyncio
import pickle
import socket
import struct
import traceback
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from typing import Any, Concatenate, ParamSpec, TypeVar

from ockg.pipeline.errors import OckgError
from ockg.pipeline.worker.checkpoints import Checkpoint
from ockg.pipeline.worker.plan import GraphPlan
from ockg.pipeline.worker.scorer import Scorer
from ockg.pipeline.worker.scoring_process import ScoringProcess

_P = ParamSpec("_P")
_T = TypeVar("_T")

_LENGTH = struct.Struct("<Q")
_BUFFER_BYTES = 4 << 20


class RemoteScorer:
    """One call at a time. `steps`, `newest` and `offset` are the Scorer's after the last one."""

    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader, self._writer = reader, writer
        self.steps = self.offset = 0
        self.newest: int | None = None

    async def start(self, plan: GraphPlan, checkpoint: Checkpoint | None) -> None:
        await self._exchange(Scorer, (plan, checkpoint), {})

    async def call(
        self, method: Callable[Concatenate[Scorer, _P], _T], /, *args: _P.args, **kwargs: _P.kwargs
    ) -> _T:
        result: _T = await self._exchange(method, args, kwargs)
        return result

    async def _exchange(self, *request: object) -> Any:
        try:
            self._writer.write(_framed(request))
            (size,) = _LENGTH.unpack(await self._reader.readexactly(_LENGTH.size))
            answer = pickle.loads(await self._reader.readexactly(size))
        except (asyncio.IncompleteReadError, ConnectionError):
            raise OckgError("The scoring process does not answer.") from None
        if isinstance(answer, Exception):
            raise answer
        result, self.steps, self.newest, self.offset = answer
        return result


@asynccontextmanager
async def open_scorer(process: ScoringProcess) -> AsyncIterator[RemoteScorer]:
    reader, writer = await asyncio.open_connection(sock=process.connect(), limit=_BUFFER_BYTES)
    try:
        yield RemoteScorer(reader, writer)
    finally:
        writer.transport.abort()


def serve(line: socket.socket) -> None:
    """The other end: make a Scorer, and answer calls until the line closes."""
    scorer: Any = None
    with line, line.makefile("rb") as requests, suppress(ConnectionError, EOFError):
        while True:
            method, args, kwargs = _next_request(requests.read)
            try:
                result = None
                if scorer is None:
                    scorer = method(*args, **kwargs)
                else:
                    result = method(scorer, *args, **kwargs)
                answer: object = result, scorer.steps, scorer.newest, scorer.offset
            except Exception as error:
                answer = _portable(error)
            line.sendall(_framed(answer))
            # A checkpoint may be large, and the next call far off.
            del args, answer, result


def _portable(error: Exception) -> Exception:
    """With its traceback as a note, and of a class that survives the journey."""
    note = "".join(["In the scoring process:\n", *traceback.format_exception(error)])
    try:
        error = pickle.loads(pickle.dumps(error))
    except Exception:
        error = RuntimeError(repr(error))
    error.add_note(note)
    return error


def _next_request(read: Callable[[int], bytes]) -> Any:
    def exactly(size: int) -> bytes:
        if len(data := read(size)) < size:
            raise EOFError
        return data

    return pickle.loads(exactly(*_LENGTH.unpack(exactly(_LENGTH.size))))


def _framed(message: object) -> bytes:
    data = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    return _LENGTH.pack(len(data)) + data
