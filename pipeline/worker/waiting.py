"""Waiting: for news but not for ever, and for an answer that others want too."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from typing import Generic, TypeVar

_Q = TypeVar("_Q")
_A = TypeVar("_A")


class Wakeup:
    """Wakes the one task that waits on it.

    It may wake early: a timer is left to run out, as setting one for each wait costs too much.
    """

    def __init__(self) -> None:
        self._event = asyncio.Event()
        self._timer: asyncio.TimerHandle | None = None
        self.set = self._event.set

    async def wait(self, seconds: float) -> None:
        """Until `set`, even if that was before this call, or until the time is up."""
        loop = asyncio.get_running_loop()
        due = loop.time() + seconds
        if self._timer is None or due < self._timer.when():
            if self._timer:
                self._timer.cancel()
            self._timer = loop.call_at(due, self._run_out)
        await self._event.wait()
        self._event.clear()

    def _run_out(self) -> None:
        self._timer = None
        self.set()


class Batcher(Generic[_Q, _A]):
    """Answers together all the questions that came while it was answering the last ones."""

    def __init__(self, answer: Callable[[list[_Q]], Awaitable[Sequence[_A]]]) -> None:
        self._answer = answer
        self._waiting: list[tuple[_Q, asyncio.Future[_A]]] = []
        self._task: asyncio.Task[None] | None = None

    async def ask(self, question: _Q) -> _A:
        future = asyncio.get_running_loop().create_future()
        self._waiting.append((question, future))
        if self._task is None or self._task.done():
            self._task = asyncio.create_task(self._serve())
        answer: _A = await future
        return answer

    async def _serve(self) -> None:
        while asked := [one for one in self._waiting if not one[1].done()]:
            self._waiting = []
            try:
                answers = await self._answer([question for question, _ in asked])
            except Exception as error:
                for _, future in asked:
                    if not future.done():
                        future.set_exception(error)
            else:
                for (_, future), answer in zip(asked, answers, strict=True):
                    if not future.done():
                        future.set_result(answer)
