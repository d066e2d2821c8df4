"""A session's second loop: snapshots in, events and checkpoints out."""

import logging
from functools import partial
from itertools import islice

from ockg import topics
from ockg.pipeline.kafka.records import event_of
from ockg.pipeline.names import counted
from ockg.pipeline.worker import history
from ockg.pipeline.worker.cadence import Cadence
from ockg.pipeline.worker.checkpoints import Checkpoint, Checkpoints
from ockg.pipeline.worker.context import Background, Context
from ockg.pipeline.worker.outputs import incoming
from ockg.pipeline.worker.remote_scorer import RemoteScorer
from ockg.pipeline.worker.scorer import OUTPUT_OF, Scored, Scorer

log = logging.getLogger(__name__)

_OUTPUTS = tuple(OUTPUT_OF.values())
_TURN_SECONDS = 0.1
"""Shared among the graphs that wait for the scoring process."""
_SLOW_SECONDS = 0.02
"""A graph whose snapshots take longer is scored in a thread of its own."""
_RETENTION_MARGIN = 1.25


class Detecting:
    def __init__(self, context: Context, scorer: RemoteScorer, checkpoints: Checkpoints) -> None:
        self._context, self._scorer, self._checkpoints = context, scorer, checkpoints
        self._name, self._metrics = context.plan.name, context.host.metrics
        self._cadence = Cadence(context.host.config.worker)
        self._portion = 1
        """About as many snapshots as the scorer takes in a turn."""
        self._settled = 0
        """An offset of the snapshots topic that has long been delivered or read back."""

    async def recover(self) -> int | None:
        """Restore, and queue the snapshots since. Returns the time of the newest one."""
        context, scorer, checkpoint = self._context, self._scorer, self._checkpoints.load()
        outputs, config = context.outputs, context.plan.config
        wanted = _RETENTION_MARGIN * history.depth(config.settings) * config.interval
        await scorer.start(context.plan, checkpoint, wanted > context.host.retention)
        if steps := scorer.status.steps:
            log.info("%s: resuming from its checkpoint at step %d.", self._name, steps)
        await self._withhold_published(checkpoint.facts["outputs"] if checkpoint else {})
        self._settled = (await outputs.ends(["snapshots"]))["snapshots"]
        if checkpoint:
            self._cadence.reset(checkpoint.size)
            await self._queue_unscored()
        else:
            for last in incoming(await outputs.read_back("snapshots", None, most=1)):
                await scorer.call(Scorer.start_after, last)
            await scorer.call(Scorer.seek, self._settled)
            await self._write(await self._take())
        if not scorer.status.watching:
            log.info("%s: warming up, on %d snapshots.", self._name, config.settings.warmup_steps)
        self._show_status()
        times = [scorer.status.newest, *(record.ts for record in context.inbox.arrived)]
        return max((ts for ts in times if ts is not None), default=None)

    async def run(self, saving: Background, publishing: Background) -> None:
        """One run's events go out while the next is scored."""
        inbox = self._context.inbox
        lag = self._metrics.snapshot_lag.labels(self._name)
        while not self._context.stopping.is_set():
            inbox.check()
            lag.set(len(inbox))
            if inbox.arrived:
                scored = await self._score()
                await publishing.begin(partial(self._publish, scored))
                inbox.done(scored.taken)
            else:
                await inbox.changed.wait(self._cadence.patience)
            if self._cadence.due:
                await self._save(saving, publishing)
        if self._cadence.changed:
            await self._save(saving, publishing)

    async def _withhold_published(self, starts: dict[str, int]) -> None:
        published = []
        for output in _OUTPUTS:
            most = 1 if output == "scores" else None
            published += await self._context.outputs.read_back(output, starts.get(output), most)
        await self._scorer.call(Scorer.withhold, list(filter(None, map(event_of, published))))

    async def _queue_unscored(self) -> None:
        """Faust's own offset may be past the checkpoint: it commits what the agent has taken."""
        outputs, offset = self._context.outputs, self._scorer.status.offset
        if offset < (first := await outputs.first("snapshots")):
            log.error(
                "%s: the snapshots topic lost offsets %d to %d to its retention. "
                "Any snapshots of this graph among them were never scored.",
                *(self._name, offset, first - 1),
            )
        if offset > self._settled:
            await self._scorer.call(Scorer.seek, 0)
        self._context.inbox.arrived += incoming(await outputs.read_back("snapshots", offset))

    async def _score(self) -> Scored:
        context, scorer = self._context, self._scorer
        offered = list(islice(context.inbox.arrived, min(self._portion, self._cadence.steps_left)))
        seconds = _TURN_SECONDS / (1 + context.host.scoring.busy)
        scored = await scorer.call(Scorer.score, offered, seconds, False)
        if scored.must_learn and not scored.taken:
            async with context.host.learning:
                scorer.slow = True
                if scorer.status.wants_history:
                    await self._recall()
                scored = await scorer.call(Scorer.score, offered[:1], seconds, True)
        if scored.taken < len(offered):
            self._portion = scored.taken
        elif scored.taken == self._portion:
            self._portion += self._portion // 2 + 1
        scorer.slow = scored.work > _SLOW_SECONDS * scored.taken
        self._cadence.count(scored.taken, scored.work)
        return scored

    async def _recall(self) -> None:
        """Give the scorer the snapshots that it learns from after an edit."""
        scorer, portion = self._scorer, history.depth(self._context.plan.config.settings) // 4
        stop = self._context.inbox.arrived[0].offset
        async for found in self._context.outputs.snapshots_before(stop, portion):
            await scorer.call(Scorer.recall, found)
            if not scorer.status.wants_history:
                return

    async def _publish(self, scored: Scored) -> None:
        for output in _OUTPUTS:
            if output in scored.outgoing:
                await self._context.outputs.publish(output, scored.outgoing[output])
        self._observe(scored)

    async def _save(self, saving: Background, publishing: Background) -> None:
        # In this order a crash repeats work but never skips it.
        await publishing.finish()
        await saving.begin(partial(self._write, await self._take()))

    async def _take(self) -> Checkpoint:
        """Every event so far must be confirmed."""
        ends = await self._context.outputs.ends([*_OUTPUTS, "snapshots"])
        if self._context.inbox.idle:
            await self._scorer.call(Scorer.seek, max(self._scorer.status.offset, self._settled))
        self._settled = ends.pop("snapshots")
        checkpoint = await self._scorer.call(Scorer.checkpoint, ends)
        self._cadence.reset(checkpoint.size)
        return checkpoint

    async def _write(self, checkpoint: Checkpoint) -> None:
        await self._checkpoints.save(checkpoint)
        self._metrics.checkpoints.labels(self._name).inc()
        self._metrics.checkpoint_bytes.labels(self._name).set(checkpoint.size)

    def _show_status(self) -> None:
        metrics, name, status = self._metrics, self._name, self._scorer.status
        metrics.snapshot_time.labels(name).set((status.newest or 0) / 1e6)
        metrics.warming_up.labels(name).set(not status.watching)
        metrics.open_incidents.labels(name).set(status.open_incidents)

    def _observe(self, scored: Scored) -> None:
        metrics, name = self._metrics, self._name
        step_seconds = metrics.step_seconds.labels(name)
        for seconds in scored.seconds:
            step_seconds.observe(seconds)
        metrics.snapshots.labels(name).inc(len(scored.seconds))
        self._show_status()
        if scored.last:
            metrics.score.labels(name).set(scored.last[0])
            metrics.threshold.labels(name).set(scored.last[1])
        for event in scored.news:
            if isinstance(event, topics.Alarm):
                metrics.alarms.labels(name).inc()
                self._tell(f"alarm at step {event.step}, score {event.score:.3g}.", event.id)
            elif isinstance(event, topics.Localization):
                nodes = counted(len(event.nodes), "node")
                self._tell(f"localized to step {event.change_step} and {nodes}.", event.alarm_id)
            elif event.kind != "reset":
                self._tell(event.message, event.alarm_id)
                if event.outcome:
                    metrics.resolved.labels(name, event.outcome).inc()

    def _tell(self, text: str, alarm_id: str | None) -> None:
        log.info("%s: %s%s", self._name, text, f" (alarm {alarm_id[:8]})" if alarm_id else "")
