"""A graph's monitor as a function of the snapshots topic. No I/O."""

import logging
import time
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from ockg import topics
from ockg.detector.errors import StateError
from ockg.pipeline.core.join.features import Layout
from ockg.pipeline.core.monitor import Verdict
from ockg.pipeline.worker import records
from ockg.pipeline.worker.checkpoints import Checkpoint
from ockg.pipeline.worker.plan import GraphPlan
from ockg.topics.times import to_datetime

log = logging.getLogger(__name__)

OUTPUT_OF = {
    topics.Score: "scores",
    topics.Alarm: "alarms",
    topics.Localization: "localizations",
    topics.Notice: "notices",
}


@dataclass
class Scored:
    """What came of a run of snapshots."""

    taken: int = 0
    outgoing: dict[str, list[records.Outgoing]] = field(default_factory=lambda: defaultdict(list))
    news: list[topics.Event] = field(default_factory=list)
    """Its events, without the scores."""
    seconds: list[float] = field(default_factory=list)
    last: Verdict | None = None


class Scorer:
    def __init__(self, plan: GraphPlan, checkpoint: Checkpoint | None) -> None:
        self.newest: int | None = None
        self.offset = 0
        """The next offset of the snapshots topic."""
        self._plan = plan
        self._published: set[bytes] = set()
        self._codec = records.SnapshotCodec(plan.name, plan.nodes)
        self._monitor = plan.new_monitor()
        self._layout: Layout | None = None
        self._reset_for: str | None = None
        if checkpoint:
            self._restore(checkpoint)

    @property
    def steps(self) -> int:
        return self._monitor.steps

    def withhold(self, ids: set[bytes]) -> None:
        """Leave out the events with these ids, which the output topics already hold."""
        self._published = ids

    def seek(self, offset: int) -> None:
        self.offset = offset

    def score(self, waiting: Iterable[records.Incoming], seconds: float) -> Scored:
        """Take snapshots from the front of `waiting`, for about `seconds`."""
        scored, deadline = Scored(), time.perf_counter() + seconds
        for record in waiting:
            if self.newest is None or record.ts > self.newest:
                self._step(record, scored)
            scored.taken += 1
            self.offset = record.offset + 1
            if time.perf_counter() > deadline:
                break
        return scored

    def checkpoint(self, outputs: dict[str, int]) -> Checkpoint:
        """`outputs` says where in each output topic any later event of this graph will lie."""
        facts: dict[str, Any] = {
            "offset": self.offset,
            "newest": self.newest,
            "layout": self._layout and [self._layout.width, self._layout.names],
            "reset_for": self._reset_for,
            "outputs": outputs,
        }
        return Checkpoint(self._monitor.state() if self.steps else {}, facts)

    def _restore(self, checkpoint: Checkpoint) -> None:
        facts = checkpoint.facts
        self.offset, self.newest = facts["offset"], facts["newest"]
        self._reset_for = facts["reset_for"]
        if checkpoint.parts:
            try:
                self._monitor.restore(dict(checkpoint.parts))
                self._layout = Layout(facts["layout"][0], tuple(facts["layout"][1]))
            except StateError as error:
                self._reset(str(error))

    def _reset(self, difference: str) -> None:
        self._monitor, self._layout = self._plan.new_monitor(), None
        self._reset_for = f"{difference.rstrip('.')}. The warm-up starts again."
        log.warning("%s: %s", self._plan.name, self._reset_for)

    def _step(self, record: records.Incoming, scored: Scored) -> None:
        snapshot = self._codec.decode(record)
        layout = records.layout_of(snapshot)
        if self._layout and layout != self._layout:
            self._reset(f"The state is for {self._layout}, but the snapshots now have {layout}")
        started = time.perf_counter()
        verdict = scored.last = self._monitor.update(snapshot)
        scored.seconds.append(time.perf_counter() - started)
        self.newest, self._layout = record.ts, layout
        events: list[topics.Event] = list(verdict.events)
        if self._reset_for:
            name, moment = self._plan.name, to_datetime(record.ts)
            identity = records.record_id("reset", name, record.ts)
            events.insert(0, topics.Notice(identity, name, 0, moment, "reset", self._reset_for, ()))
            self._reset_for = None
        if score := self._monitor.score_event(verdict):
            events.append(score)
        for event in events:
            if event.id.encode() not in self._published:
                scored.outgoing[OUTPUT_OF[type(event)]].append(records.event_record(event))
                if event is not score:
                    scored.news.append(event)
