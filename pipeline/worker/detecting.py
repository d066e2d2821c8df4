"""A session's second loop: snapshots in, events and checkpoints out."""

import asyncio
import logging
from collections.abc import Iterable
from functools import partial
from itertools import islice

from ockg import topics
from ockg.pipeline.worker import records
from ockg.pipeline.worker.checkpoints import Checkpoint, Checkpoints
from ockg.pipeline.worker.context import Background, Cadence, Context
from ockg.pipeline.worker.remote_scorer import RemoteScorer
from ockg.pipeline.worker.scorer import OUTPUT_OF, Scored, Scorer
from ockg.pipeline.worker.waiting import wait_for

log = logging.getLogger(__name__)

_OUTPUTS = tuple(OUTPUT_OF.values())
_TURN_SECONDS = 0.1
_IDLE_SECONDS = 0.25


class Detecting:
    def __init__(self, context: Context, scorer: RemoteScorer, checkpoints: Checkpoints) -> None:
        self._context, self._scorer, self._checkpoints = context, scorer, checkpoints
        self._name = context.plan.name
        self._cadence = Cadence(context.worker)
        self._portion = 1
        """About as many snapshots as the scorer takes in a turn."""
        self._settled = 0
        """An offset of the snapshots topic that has long been delivered or read back."""

    async def recover(self) -> int | None:
        """Restore, then redo the snapshots since. Returns the time of the newest one."""
        outputs, checkpoint = self._context.outputs, self._checkpoints.load()
        scorer, published = self._scorer, set[bytes]()
        await scorer.start(self._context.plan, checkpoint)
        if scorer.steps:
            log.info("%s: resuming from its checkpoint at step %d.", self._name, scorer.steps)
        starts = checkpoint.facts["outputs"] if checkpoint else {}
        for output in _OUTPUTS:
            async for batch in outputs.read_back(output, starts.get(output, 0)):
                published.update(records.header(one.headers, records.ID) or b"" for one in batch)
        await scorer.call(Scorer.withhold, published)
        if checkpoint and scorer.offset < (first := await outputs.first("snapshots")):
            log.error(
                "%s: the snapshots topic lost offsets %d to %d to its retention. "
                "Any snapshots of this graph among them were never scored.",
                *(self._name, scorer.offset, first - 1),
            )
        self._settled = (await outputs.ends(["snapshots"]))["snapshots"]
        if scorer.offset > self._settled:
            await scorer.call(Scorer.seek, 0)
        # Faust's own offset may be past the checkpoint: it commits what the agent has taken.
        async for batch in outputs.read_back("snapshots", scorer.offset):
            found = (records.Incoming.of(one.offset, one.value, one.headers) for one in batch)
            waiting = [record for record in found if record]
            while waiting:
                scored = await self._score(waiting)
                await self._publish(scored)
                del waiting[: scored.taken]
        await scorer.call(Scorer.withhold, set())
        if self._cadence.changed or not checkpoint:
            await self._write(await self._take())
        self._context.metrics.warming_up.labels(self._name).set(self._warming_up)
        if self._warming_up:
            warmup = self._context.plan.config.settings.warmup_steps
            log.info("%s: warming up, at %d of %d snapshots.", self._name, scorer.steps, warmup)
        return scorer.newest

    async def run(self, saving: Background, publishing: Background) -> None:
        """One run's events go out while the next is scored."""
        inbox = self._context.inbox
        lag = self._context.metrics.snapshot_lag.labels(self._name)
        while not self._context.stopping.is_set():
            inbox.changed.clear()
            inbox.check()
            lag.set(len(inbox))
            if inbox.arrived:
                scored = await self._score(islice(inbox.arrived, self._cadence.steps_left))
                await publishing.begin(partial(self._publish, scored))
                inbox.done(scored.taken)
            else:
                await wait_for(inbox.changed, _IDLE_SECONDS)
            if self._cadence.due:
                await self._save(saving, publishing)
        if self._cadence.changed:
            await self._save(saving, publishing)

    @property
    def _warming_up(self) -> bool:
        return self._scorer.steps < self._context.plan.config.settings.warmup_steps

    async def _score(self, waiting: Iterable[records.Incoming]) -> Scored:
        offered = list(islice(waiting, self._portion))
        scored = await self._scorer.call(Scorer.score, offered, _TURN_SECONDS)
        if scored.taken < len(offered):
            self._portion = scored.taken
        elif scored.taken == self._portion:
            self._portion += self._portion // 2 + 1
        self._cadence.count(scored.taken)
        return scored

    async def _publish(self, scored: Scored) -> None:
        async with asyncio.TaskGroup() as sending:
            for output, outgoing in scored.outgoing.items():
                sending.create_task(self._context.outputs.publish(output, outgoing))
        self._observe(scored)

    async def _save(self, saving: Background, publishing: Background) -> None:
        # In this order a crash repeats work but never skips it.
        await publishing.finish()
        await saving.begin(partial(self._write, await self._take()))

    async def _take(self) -> Checkpoint:
        """Every event so far must be confirmed."""
        ends = await self._context.outputs.ends([*_OUTPUTS, "snapshots"])
        if self._context.inbox.idle:
            await self._scorer.call(Scorer.seek, max(self._scorer.offset, self._settled))
        self._settled = ends.pop("snapshots")
        self._cadence.reset()
        return await self._scorer.call(Scorer.checkpoint, ends)

    async def _write(self, checkpoint: Checkpoint) -> None:
        await self._checkpoints.save(checkpoint)
        self._context.metrics.checkpoints.labels(self._name).inc()
        self._context.metrics.checkpoint_bytes.labels(self._name).set(checkpoint.size)

    def _observe(self, scored: Scored) -> None:
        metrics, name = self._context.metrics, self._name
        if (verdict := scored.last) is None:
            return
        step_seconds = metrics.step_seconds.labels(name)
        for seconds in scored.seconds:
            step_seconds.observe(seconds)
        metrics.snapshots.labels(name).inc(len(scored.seconds))
        metrics.snapshot_time.labels(name).set(verdict.ts / 1e6)
        metrics.warming_up.labels(name).set(self._warming_up)
        if verdict.score is not None and verdict.threshold is not None:
            metrics.score.labels(name).set(verdict.score)
            metrics.threshold.labels(name).set(verdict.threshold)
        for event in scored.news:
            if isinstance(event, topics.Alarm):
                metrics.alarms.labels(name).inc()
                log.info("%s: alarm at step %d, score %.3g.", name, event.step, event.score)
            elif isinstance(event, topics.Localization):
                change, count = event.change_step, len(event.nodes)
                log.info("%s: localized to step %d and %d nodes.", name, change, count)
            elif isinstance(event, topics.Notice) and event.kind != "reset":
                log.info("%s: %s", name, event.message)
