"""A graph's monitor through the edits of its configuration.

An edit of a threshold or a rate keeps the monitor. After any other, a new one learns from the last
snapshots and takes over at the next. What those lack, such as a new node, is left out until there
are enough of them, and then a third monitor takes over in the same way.
"""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

from ockg import topics
from ockg.detector.errors import DetectorError, StateError
from ockg.pipeline.core.join.features import Layout
from ockg.pipeline.core.join.values import Snapshot
from ockg.pipeline.core.monitor import Event, Monitor, Verdict
from ockg.pipeline.worker import records
from ockg.pipeline.worker.checkpoints import Checkpoint
from ockg.pipeline.worker.history import History, Scope
from ockg.pipeline.worker.ledger import Ledger
from ockg.pipeline.worker.plan import GraphPlan
from ockg.topics.times import to_datetime

log = logging.getLogger(__name__)


class Learner:
    """With `keeps_history` its state holds the last snapshots, for when Kafka no longer will."""

    def __init__(self, plan: GraphPlan, checkpoint: Checkpoint | None, keeps_history: bool) -> None:
        facts, config = checkpoint.facts if checkpoint else {}, plan.config
        self._plan, self._nodes, self._keeps_history = plan, plan.nodes, keeps_history
        self.ledger = Ledger(2 * config.settings.window * config.interval, facts.get("ledger", ()))
        self.history = History(config.settings, config.interval)
        self.steps: int = facts.get("steps", 0)
        """Counted on from one monitor to the next."""
        self.watching: bool = facts.get("watching", bool(checkpoint and checkpoint.parts))
        self._edit: str | None = facts.get("reset_for")
        """Why another monitor must take over at the next snapshot."""
        self._layout: Layout | None = None
        self._scope = Scope(**facts.get("scope", {}))
        self._monitor: Monitor | None = None
        self._unfit: Mapping[str, bytes] = {}
        """Kept until a snapshot comes, in case the edit is taken back."""
        if checkpoint and checkpoint.parts:
            self._restore(checkpoint)

    @property
    def wants_history(self) -> bool:
        return self._edit is not None and not self.history.full

    def forget(self) -> None:
        """The graph has snapshots, but no state."""
        self._edit, self.watching = "The stored state is gone", True

    def must_learn(self, snapshot: Snapshot) -> bool:
        """Whether this snapshot will take as long as a warm-up."""
        if self._layout and (layout := records.layout_of(snapshot)) != self._layout:
            self._edit = self._edit or (
                f"The state is for {self._layout}, but the snapshots now have {layout}"
            )
        if self._edit or self._monitor is None:
            return bool(self._edit)
        return self._monitor.steps + 1 == self._warmup or self._can_widen(snapshot)

    def update(self, snapshot: Snapshot) -> tuple[list[Event], topics.Score | None]:
        """What to publish. Call `must_learn` first."""
        events: list[Event] = []
        if self._edit or self._can_widen(snapshot):
            events = self._take_over(snapshot)
        monitor = self._monitor = self._monitor or self._new_monitor()
        verdict = monitor.update(self._scope.cut(snapshot, self._nodes))
        verdict = _shifted(verdict, self.steps - verdict.step)
        self.steps, self._layout = self.steps + 1, records.layout_of(snapshot)
        self.watching = monitor.steps >= self._warmup
        if self._remembers:
            self.history.add(snapshot, self._nodes)
        return events + self.ledger.admit(verdict), monitor.score_event(verdict)

    def state(self) -> tuple[dict[str, bytes], dict[str, Any]]:
        """A checkpoint's parts and facts."""
        parts = self._monitor.state() if self._monitor else dict(self._unfit)
        history = self.history.encode() if parts and self._remembers else b""
        if history:
            parts["rest"] += history
        return parts, {
            "steps": self.steps,
            "watching": self.watching,
            "layout": self._layout and [self._layout.width, self._layout.names],
            "reset_for": None if parts else self._edit,
            "scope": asdict(self._scope),
            "ledger": self.ledger.saved(),
            "history_bytes": len(history),
        }

    @property
    def _warmup(self) -> int:
        return self._scope.warmup or self._plan.config.settings.warmup_steps

    @property
    def _remembers(self) -> bool:
        return self._keeps_history or not self._scope.whole

    def _restore(self, checkpoint: Checkpoint) -> None:
        parts, facts = dict(checkpoint.parts), checkpoint.facts
        if size := facts.get("history_bytes"):
            self.history.decode(parts["rest"][-size:])
            parts["rest"] = parts["rest"][:-size]
        self._layout = Layout(facts["layout"][0], tuple(facts["layout"][1]))
        try:
            monitor = self._new_monitor()
            try:
                monitor.restore(parts)
            except StateError as difference:
                monitor.restore(parts, retune=True)
                changes = str(difference).partition(": ")[2]
                log.info("%s: %s The state is kept.", self._plan.name, changes)
        except DetectorError as error:
            text = str(error).rstrip(".")
            self._edit, self._unfit = text[0].upper() + text[1:], parts
            log.info("%s: %s. It learns again at its next snapshot.", self._plan.name, text)
        else:
            self._monitor, self.steps = monitor, max(self.steps, monitor.steps)
            self.watching = monitor.steps >= self._warmup

    def _new_monitor(self) -> Monitor:
        plan, scope = self._plan, self._scope
        if scope.whole:
            return plan.new_monitor()
        graph, settings = plan.graph.copy(), replace(plan.config.settings, warmup=self._warmup)
        graph.remove_nodes_from(scope.new_nodes)
        if isinstance(by_node := settings.node_threshold, Mapping):
            settings = replace(
                settings, node_threshold={v: by_node[v] for v in by_node if v in graph}
            )
        config = plan.config.model_copy(update={"settings": settings})
        return replace(plan, graph=graph, config=config).new_monitor()

    def _can_widen(self, snapshot: Snapshot) -> bool:
        if self._scope.whole or self.steps % self._plan.config.settings.window:
            return False
        scope = self.history.scope(
            self._nodes, records.layout_of(snapshot), (), hurry=self.watching
        )
        return scope is not None and scope.whole and not self.ledger.open_at(snapshot.ts - 1)

    def _take_over(self, snapshot: Snapshot) -> list[Event]:
        """Put a new monitor in place, ready for `snapshot`."""
        known = self._nodes, records.layout_of(snapshot), self.ledger.open_at(snapshot.ts - 1)
        scope, joining = self.history.scope(*known, hurry=self.watching), self._scope.new_nodes
        self._scope = scope or Scope()
        monitor = self._monitor = self._new_monitor()
        taught = self.history.snapshots(*known) if scope else ()
        verdicts = [monitor.update(self._scope.cut(one, self._nodes)) for one in taught]
        self.steps = max(self.steps, monitor.steps)
        shift = self.steps - monitor.steps
        self.ledger.horizon = max(self.ledger.horizon, snapshot.ts - 1)
        events = self.ledger.hand_over(
            (_shifted(one, shift) for one in verdicts if one.events), monitor.open_alarm_ids
        )
        if self._edit:
            message = f"{self._edit}. {self._outlook(monitor)}"
            log.warning("%s: %s", self._plan.name, message)
            events.insert(0, self._notice("reset", snapshot, message, self._scope.new_nodes))
        elif self.watching:
            message = "There is now a whole warm-up of every node and feature, and all are watched."
            events.insert(0, self._notice("ready", snapshot, message, joining))
        self._edit, self._unfit = None, {}
        if not self._remembers:
            self.history = History(self._plan.config.settings, self._plan.config.interval)
        return events

    def _outlook(self, monitor: Monitor) -> str:
        if not monitor.steps:
            return "No earlier snapshot is of use, so the warm-up starts again."
        if monitor.steps < self._warmup:
            return f"The new warm-up has {monitor.steps:,} of its {self._warmup:,} snapshots."
        text = f"It has learned again from the last {monitor.steps:,} snapshots, and keeps watch."
        if self._scope.new_nodes or self._scope.new_columns:
            text += " New nodes and features are watched once they have had a warm-up."
        return text

    def _notice(
        self, kind: str, snapshot: Snapshot, message: str, nodes: Sequence[str]
    ) -> topics.Notice:
        name, moment = self._plan.name, to_datetime(snapshot.ts)
        identity = records.record_id(kind, name, snapshot.ts)
        return topics.Notice(identity, name, self.steps, moment, kind, message, tuple(nodes))


def _shifted(verdict: Verdict, shift: int) -> Verdict:
    """With the graph's step numbers in place of the monitor's own."""
    if not shift:
        return verdict
    events = tuple(_shifted_event(event, shift) for event in verdict.events)
    return replace(verdict, step=verdict.step + shift, events=events)


def _shifted_event(event: Event, shift: int) -> Event:
    if isinstance(event, topics.Localization):
        event = replace(event, change_step=event.change_step + shift)
    return replace(event, step=event.step + shift)
