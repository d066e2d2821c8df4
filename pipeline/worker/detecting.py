"""A session's second loop: snapshots in, events and checkpoints out."""

import asyncio
import logging
from collections.abc import Sequence
from functools import partial

from ockg import topics
from ockg.pipeline.worker import records
from ockg.pipeline.worker.checkpoints import Checkpoint, Checkpoints
from ockg.pipeline.worker.context import Background, Cadence, Context
from ockg.pipeline.worker.scorer import OUTPUT_OF, Scored, Scorer
from ockg.pipeline.worker.waiting import in_thread, wait_for

log = logging.getLogger(__name__)

_OUTPUTS = tuple(OUTPUT_OF.values())
_TURN_SECONDS = 0.1
_IDLE_SECONDS = 0.25


class Detecting:
    def __init__(self, context: Context, checkpoints: Checkpoints) -> None:
        self._context, self._checkpoints = context, checkpoints
        self._name = context.plan.name
        self._cadence = Cadence(context.worker)
        self._scorer: Scorer
        self._settled = 0
        """An offset of the snapshots topic that has long been delivered or read back."""

    async def recover(self) -> int | None:
        """Restore, then redo the snapshots since. Returns the time of the newest one."""
        outputs, checkpoint = self._context.outputs, self._checkpoints.load()
        self._scorer = scorer = await in_thread(lambda: Scorer(self._context.plan, checkpoint))
        if scorer.steps:
            log.info("%s: resuming from its checkpoint at step %d.", self._name, scorer.steps)
        starts = checkpoint.facts["outputs"] if checkpoint else {}
        for output in _OUTPUTS:
            async for batch in outputs.read_back(output, starts.get(output, 0)):
                scorer.published.update(records.header(r.headers, records.ID) or b"" for r in batch)
        if checkpoint and scorer.offset < (first := await outputs.first("snapshots")):
            log.error(
                "%s: the snapshots topic lost offsets %d to %d to its retention. "
                "Any snapshots of this graph among them were never scored.",
                *(self._name, scorer.offset, first - 1),
            )
        self._settled = (await outputs.ends(["snapshots"]))["snapshots"]
        scorer.offset = scorer.offset if scorer.offset <= self._settled else 0
        # Faust's own offset may be past the checkpoint: it commits what the agent has taken.
        async for batch in outputs.read_back("snapshots", scorer.offset):
            found = (records.Incoming.of(one.offset, one.value, one.headers) for one in batch)
            waiting = [record for record in found if record]
            while waiting:
                del waiting[: await self._score(waiting)]
        scorer.published = set()
        if self._cadence.changed or not checkpoint:
            await self._write(await self._take())
        self._context.metrics.warming_up.labels(self._name).set(self._warming_up)
        if self._warming_up:
            warmup = self._context.plan.config.settings.warmup_steps
            log.info("%s: warming up, at %d of %d snapshots.", self._name, scorer.steps, warmup)
        return scorer.newest

    async def run(self, background: Background) -> None:
        inbox = self._context.inbox
        lag = self._context.metrics.snapshot_lag.labels(self._name)
        while not self._context.stopping.is_set():
            inbox.changed.clear()
            inbox.check()
            lag.set(len(inbox))
            if inbox.arrived:
                inbox.done(await self._score(list(inbox.arrived)[: self._cadence.steps_left]))
            else:
                await wait_for(inbox.changed, _IDLE_SECONDS)
            if self._cadence.due:
                await background.begin(partial(self._write, await self._take()))
        if self._cadence.changed:
            await background.begin(partial(self._write, await self._take()))

    @property
    def _warming_up(self) -> bool:
        return self._scorer.steps < self._context.plan.config.settings.warmup_steps

    async def _score(self, waiting: Sequence[records.Incoming]) -> int:
        scored = await in_thread(lambda: self._scorer.score(waiting, _TURN_SECONDS))
        async with asyncio.TaskGroup() as sending:
            for output, outgoing in scored.outgoing.items():
                sending.create_task(self._context.outputs.publish(output, outgoing))
        self._cadence.count(scored.taken)
        self._observe(scored)
        return scored.taken

    async def _take(self) -> Checkpoint:
        # Every event so far is confirmed, so a crash from here on repeats work but skips none.
        ends = await self._context.outputs.ends([*_OUTPUTS, "snapshots"])
        if self._context.inbox.idle:
            self._scorer.offset = max(self._scorer.offset, self._settled)
        self._settled = ends.pop("snapshots")
        self._cadence.reset()
        return await in_thread(lambda: self._scorer.checkpoint(ends))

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
