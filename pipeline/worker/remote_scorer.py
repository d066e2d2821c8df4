"""Calling the graphs' Scorers in the scoring process, over one line.

Quick calls are answered in turn by one thread. A slow one gets a thread of its own, so that it
holds up no other graph.
"""

import asyncio
import logging
import pickle
import socket
import threading
import time
import traceback
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from itertools import count
from typing import Any, NamedTuple, TypeVar, TypeVarTuple

from ockg.pipeline.errors import OckgError
from ockg.pipeline.worker.checkpoints import Checkpoint
from ockg.pipeline.worker.plan import GraphPlan
from ockg.pipeline.worker.scorer import Scorer, Status
from ockg.pipeline.worker.scoring_process import LENGTH, Line, framed

_Args = TypeVarTuple("_Args")
_T = TypeVar("_T")

_BUFFER_BYTES = 4 << 20
_GATHER_SECONDS = 0.05
"""How long answers wait for those of the same message, so as to be published with them."""
_SILENT = "The scoring process does not answer."


class _Call(NamedTuple):
    scorer: int
    method: Callable[..., Any] | None
    """None drops the scorer."""
    args: tuple[Any, ...] = ()
    slow: bool = False


class ScoringLine:
    """The first process's end. The calls of one turn of the event loop go in one message."""

    def __init__(self, writer: asyncio.StreamWriter) -> None:
        self._writer, self._numbers = writer, count()
        self._calls: list[_Call] = []
        self._waiting: dict[int, asyncio.Future[Any]] = {}

    @property
    def busy(self) -> int:
        """How many graphs wait for an answer."""
        return len(self._waiting)

    @contextmanager
    def scorer(self) -> Iterator["RemoteScorer"]:
        number = next(self._numbers)
        try:
            yield RemoteScorer(self, number)
        finally:
            self._post(_Call(number, None))

    async def exchange(self, call: _Call) -> Any:
        if self._writer.is_closing():
            raise OckgError(_SILENT)
        self._post(call)
        self._waiting[call.scorer] = asyncio.get_running_loop().create_future()
        try:
            answer = await self._waiting[call.scorer]
        finally:
            del self._waiting[call.scorer]
        if isinstance(answer, Exception):
            raise answer
        return answer

    async def listen(self, reader: asyncio.StreamReader) -> None:
        with suppress(asyncio.IncompleteReadError, ConnectionError):
            while True:
                (size,) = LENGTH.unpack(await reader.readexactly(LENGTH.size))
                self._receive(pickle.loads(await reader.readexactly(size)))
        self._writer.transport.abort()
        self._receive([(number, OckgError(_SILENT)) for number in self._waiting])

    def _receive(self, message: logging.LogRecord | list[tuple[int, object]]) -> None:
        if isinstance(message, logging.LogRecord):
            logging.getLogger(message.name).handle(message)
            return
        for number, answer in message:
            if (future := self._waiting.get(number)) and not future.done():
                future.set_result(answer)

    def _post(self, call: _Call) -> None:
        if not self._calls:
            asyncio.get_running_loop().call_soon(self._send)
        self._calls.append(call)

    def _send(self) -> None:
        calls, self._calls = self._calls, []
        if not self._writer.is_closing():
            self._writer.write(framed(calls))


class RemoteScorer:
    """One call at a time. `status` is the Scorer's after the last one."""

    def __init__(self, line: ScoringLine, number: int) -> None:
        self._line, self._number = line, number
        self.status = Status()
        self.slow = True
        """Whether its calls need a thread of their own."""

    async def start(
        self, plan: GraphPlan, checkpoint: Checkpoint | None, keeps_history: bool = False
    ) -> None:
        await self._exchange(Scorer, plan, checkpoint, keeps_history)

    async def call(self, method: Callable[[Scorer, *_Args], _T], *args: *_Args) -> _T:
        result: _T = await self._exchange(method, *args)
        return result

    async def _exchange(self, method: Callable[..., Any], *args: object) -> Any:
        result, self.status = await self._line.exchange(
            _Call(self._number, method, args, self.slow)
        )
        return result


@asynccontextmanager
async def open_line(end: socket.socket) -> AsyncIterator[ScoringLine]:
    reader, writer = await asyncio.open_connection(sock=end.dup(), limit=_BUFFER_BYTES)
    line = ScoringLine(writer)
    listening = asyncio.create_task(line.listen(reader))
    try:
        yield line
    finally:
        listening.cancel()
        writer.transport.abort()


def serve(line: Line) -> None:
    """The other end: answer calls until the line closes."""
    scorers: dict[int, list[Scorer]] = {}
    while True:
        _answer_all(line, line.receive(), scorers)


def _answer_all(line: Line, calls: list[_Call], scorers: dict[int, list[Scorer]]) -> None:
    answers, since = [], time.monotonic()
    for call in calls:
        if call.method is None:
            scorers.pop(call.scorer, None)
        elif call.slow:
            made = scorers.setdefault(call.scorer, [])
            threading.Thread(target=_answer_apart, args=(line, call, made), daemon=True).start()
        else:
            answers.append(_answer(call, scorers.setdefault(call.scorer, [])))
        if answers and (call is calls[-1] or time.monotonic() - since > _GATHER_SECONDS):
            line.send(answers)
            answers, since = [], time.monotonic()


def _answer_apart(line: Line, call: _Call, made: list[Scorer]) -> None:
    line.send([_answer(call, made)])


def _answer(call: _Call, made: list[Scorer]) -> tuple[int, object]:
    """`made` holds the Scorer, once the first call has made it."""
    assert call.method
    try:
        result = call.method(*made, *call.args)
        if not made:
            made.append(result)
            result = None
        return call.scorer, (result, made[0].status)
    except Exception as error:
        return call.scorer, _portable(error)


def _portable(error: Exception) -> Exception:
    """With its traceback as a note, and of a class that survives the journey."""
    note = "".join(["In the scoring process:\n", *traceback.format_exception(error)])
    try:
        error = pickle.loads(pickle.dumps(error))
    except Exception:
        error = RuntimeError(repr(error))
    error.add_note(note)
    return error
