"""A graph's events as a function of the snapshots topic. No I/O."""

import time
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from ockg import topics
from ockg.pipeline.core.join.values import Snapshot
from ockg.pipeline.core.monitor import Event
from ockg.pipeline.worker import records
from ockg.pipeline.worker.checkpoints import Checkpoint
from ockg.pipeline.worker.learner import Learner
from ockg.pipeline.worker.plan import GraphPlan
from ockg.topics.times import to_micros

OUTPUT_OF = {
    topics.Alarm: "alarms",
    topics.Localization: "localizations",
    topics.Notice: "notices",
    topics.Score: "scores",
}
"""In the order of publishing, so that a score vouches for all its snapshot's other events."""


class Status(NamedTuple):
    steps: int = 0
    newest: int | None = None
    offset: int = 0
    watching: bool = False
    open_incidents: int = 0
    wants_history: bool = False


@dataclass
class Scored:
    """What came of a run of snapshots."""

    taken: int = 0
    must_learn: bool = False
    """It stopped at a snapshot that will take as long as a warm-up."""
    outgoing: dict[str, list[records.Outgoing]] = field(default_factory=lambda: defaultdict(list))
    news: list[Event] = field(default_factory=list)
    """Its events, without the scores."""
    seconds: list[float] = field(default_factory=list)
    work: float = 0.0
    """CPU seconds in all."""
    last: tuple[float, float] | None = None
    """The newest score and its threshold."""


class Scorer:
    def __init__(
        self, plan: GraphPlan, checkpoint: Checkpoint | None, keeps_history: bool = False
    ) -> None:
        self.newest: int | None = checkpoint.facts["newest"] if checkpoint else None
        self.offset: int = checkpoint.facts["offset"] if checkpoint else 0
        """The next offset of the snapshots topic."""
        self._codec = records.SnapshotCodec(plan.name, plan.nodes)
        self._learner = Learner(plan, checkpoint, keeps_history)
        self._published: set[object] = set()
        self._outputs: dict[str, int] = checkpoint.facts["outputs"] if checkpoint else {}
        self._published_until: int | None = None

    @property
    def steps(self) -> int:
        return self._learner.steps

    @property
    def status(self) -> Status:
        learner = self._learner
        state = learner.watching, learner.ledger.open_count, learner.wants_history
        return Status(self.steps, self.newest, self.offset, *state)

    def withhold(self, events: Iterable[topics.Event]) -> None:
        """What was published after the checkpoint: alarms first, and at least the last score."""
        ledger = self._learner.ledger
        times = []
        for event in events:
            if isinstance(event, topics.Score):
                ledger.horizon = max(ledger.horizon, to_micros(event.ts))
                times.append(ledger.horizon)
            elif isinstance(event, Event):
                ledger.note(event)
                self._published.add(_identity(event))
                times.append(to_micros(event.ts))
        self._published_until = max(times, default=None)

    def seek(self, offset: int) -> None:
        self.offset = offset

    def start_after(self, record: records.Incoming) -> None:
        """For a graph that has snapshots up to this one, and has lost its state."""
        self.newest, self.offset = record.ts, record.offset + 1
        self._learner.forget()

    def recall(self, earlier: Iterable[records.Incoming]) -> None:
        """Snapshots from before `offset`, in any order, while it `wants_history`."""
        for record in earlier:
            if self.newest is not None and record.ts <= self.newest:
                self._learner.history.add_record(record)

    def score(
        self, waiting: Iterable[records.Incoming], seconds: float, may_learn: bool = True
    ) -> Scored:
        """Take snapshots from the front of `waiting`, for about `seconds`."""
        scored, deadline, started = Scored(), time.perf_counter() + seconds, time.thread_time()
        for record in waiting:
            if self.newest is None or record.ts > self.newest:
                snapshot = self._codec.decode(record)
                if self._learner.must_learn(snapshot) and not may_learn:
                    scored.must_learn = True
                    break
                self._step(snapshot, scored)
            scored.taken += 1
            self.offset = record.offset + 1
            if time.perf_counter() > deadline:
                break
        scored.work = time.thread_time() - started
        return scored

    def checkpoint(self, outputs: dict[str, int]) -> Checkpoint:
        """`outputs` has the output topics' ends.

        Any later snapshot's events lie beyond them, unless published work is still being redone.
        """
        until = self._published_until
        if until is None or (self.newest is not None and self.newest >= until):
            self._outputs = outputs
        parts, facts = self._learner.state()
        place = {"offset": self.offset, "newest": self.newest, "outputs": self._outputs}
        return Checkpoint(parts, facts | place)

    def _step(self, snapshot: Snapshot, scored: Scored) -> None:
        started = time.perf_counter()
        events, score = self._learner.update(snapshot)
        scored.seconds.append(time.perf_counter() - started)
        self.newest = snapshot.ts
        for event in events:
            if _identity(event) not in self._published:
                scored.outgoing[OUTPUT_OF[type(event)]].append(records.event_record(event))
                scored.news.append(event)
        if score:
            scored.last = score.score, score.threshold
            if snapshot.ts > self._learner.ledger.horizon:
                scored.outgoing["scores"].append(records.event_record(score))


def _identity(event: Event) -> object:
    """An edit changes the ids. The ledger knows an incident's events all the same."""
    if isinstance(event, topics.Notice) and not event.alarm_id:
        return event.kind, event.ts
    return event.id
