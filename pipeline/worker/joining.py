"""A session's first loop: raw records in, snapshots and rejects out."""

import logging
import time
import zlib
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import orjson

from ockg import topics
from ockg.pipeline.config.durations import SECOND
from ockg.pipeline.core.join.health import Health
from ockg.pipeline.core.join.live import LiveJoin
from ockg.pipeline.core.join.resume import Resumption, cursor_of, positions_of
from ockg.pipeline.core.join.sources import Record, Refusal, Source
from ockg.pipeline.core.join.values import Snapshot
from ockg.pipeline.kafka.registry import Registry
from ockg.pipeline.names import listed
from ockg.pipeline.text import printable
from ockg.pipeline.worker import records
from ockg.pipeline.worker.bookmarks import Bookmark
from ockg.pipeline.worker.cadence import Cadence
from ockg.pipeline.worker.checkpoints import Checkpoint, Checkpoints
from ockg.pipeline.worker.context import Background, Context
from ockg.pipeline.worker.fetch_wire import Place
from ockg.pipeline.worker.raw import RawReader

log = logging.getLogger(__name__)

_OUTPUTS = ("snapshots", "rejects")
_VALUES_UNDER_WAY, _ALL_VALUES_UNDER_WAY = 300_000, 5_000_000
_READING_SECONDS = 1e-5
"""About what it takes to join a reading again after a crash."""
_DELAY = 0.1
"""The share of the time between snapshots for which a reading may wait for a fuller fetch."""
_ELECTION_SECONDS = 0.25
_PROBE_SECONDS = 0.05
_REVIEW_SECONDS = 3


def cursor_checkpoint(
    cursor: dict[str, Any], outputs: dict[str, int], bookmarks: Mapping[Place, Bookmark] = {}
) -> Checkpoint:
    """`outputs` says where in each output topic any later record of this join will lie."""
    facts = {"outputs": outputs, "bookmarks": [(*at, *mark) for at, mark in bookmarks.items()]}
    return Checkpoint({"join": zlib.compress(orjson.dumps(cursor), 1)}, facts)


def stored_cursor(checkpoint: Checkpoint) -> dict[str, Any]:
    return dict(orjson.loads(zlib.decompress(checkpoint.parts["join"])))


class Joining:
    def __init__(
        self,
        context: Context,
        join: LiveJoin,
        raw: RawReader,
        checkpoints: Checkpoints,
        registry: Registry | None,
    ) -> None:
        self._registry, self._health = registry, Health(join)
        self._context, self._join, self._raw, self._checkpoints = context, join, raw, checkpoints
        self._name = context.plan.name
        self._codec = records.SnapshotCodec(self._name, context.plan.nodes)
        self._cadence = Cadence(context.host.config.worker)
        self._metrics = context.host.metrics
        self._readings = self._metrics.readings.labels(self._name)
        self._reviewed_at = self._published_at = 0.0
        self._checkpoint = checkpoints.load()
        cursor = stored_cursor(self._checkpoint) if self._checkpoint else None
        self._resumption = Resumption(join, cursor)
        saved = [(one["topic"], one["partition"]) for one in cursor["sources"]] if cursor else None
        self._same_sources = saved == list(raw.sources)
        self._bookmarked: int | None = None
        """How many bookmarks the stored cursor has, or None if it is outdated."""

    @property
    def problem(self) -> str | None:
        """Why the graph is not being watched, though it runs."""
        return (self._registry.problem if self._registry else None) or self._health.problem

    async def recover(self, newest: int | None) -> None:
        """Take up where the last session left off. `newest` is the detector's last snapshot."""
        raw, facts = self._raw, self._checkpoint.facts if self._checkpoint else {}
        await self._recall_outputs(facts.get("outputs", {}))
        if newest is not None:
            self._resumption.closed(newest, time.time())
        await raw.probe()
        marks = {(t, p): Bookmark(*mark) for t, p, *mark in facts.get("bookmarks", ())}
        replaced = await raw.resume(marks)
        start = "earliest" if facts else self._context.plan.config.start
        losses = self._resumption.begin(await raw.starts(start), replaced)
        for loss in losses:
            log.error("%s: %s", self._name, loss)
        self._metrics.raw_losses.labels(self._name).inc(len(losses))
        if raw.missing:
            log.error("%s: waiting for %s to be made again.", self._name, listed(raw.missing))
        self._bookmarked = len(marks) if self._same_sources and not losses else None
        self._cadence.count()
        raw.allow_delay(_DELAY * self._context.plan.config.interval / SECOND)

    async def run(self, background: Background) -> None:
        inbox, stopping, busy = self._context.inbox, self._context.stopping, False
        while not stopping.is_set():
            if self._bookmarked != len(self._raw.bookmarks) or self._cadence.due:
                await self._save(background)
            if time.time() - self._reviewed_at > _REVIEW_SECONDS:
                await self._review()
            if (room := self._room()) <= 0:
                await inbox.drained.wait(_REVIEW_SECONDS)
                continue
            if not busy:
                await self._read()
            snapshots = self._join.close(time.time(), room) if self._resumption.done else []
            busy = len(snapshots) == room
            await self._publish(self._join.take_refusals(), snapshots)
        if self._cadence.changed:
            await self._save(background)

    async def _recall_outputs(self, starts: dict[str, int]) -> None:
        """Learn what went out after the cursor."""
        outputs, last = self._context.outputs, None
        for record in await outputs.read_back("snapshots", starts.get("snapshots")):
            found = records.Incoming.of(record.offset, record.value, record.headers)
            if found and (last is None or found.ts > last[0].ts):
                last = found, record
        if last:
            positions = records.header(last[1].headers, records.POSITIONS) or bytes(8)
            self._resumption.closed(last[0].ts, last[1].timestamp / 1000)
            layout = records.layout_of(self._codec.decode(last[0]))
            carried = records.header(last[1].headers, records.CARRIED) or b""
            self._resumption.snapshot(layout, positions, carried)
        for record in await outputs.read_back("rejects", starts.get("rejects")):
            if records.header(record.headers, records.ID):
                reject = topics.decode(record.value)
                assert isinstance(reject, topics.Reject)
                part = int(records.header(record.headers, records.PART) or 0)
                self._resumption.rejected(
                    reject.topic, reject.partition, reject.offset, reject.reason, part
                )

    def _room(self) -> int:
        """How many more snapshots may set off: none until there is room for a good many."""
        width = self._join.layout.width if self._join.layout else 1
        values = min(_VALUES_UNDER_WAY, _ALL_VALUES_UNDER_WAY // self._context.host.graphs)
        most = min(max(values // (len(self._join.nodes) * width), 4), 1000)
        return most // 4 if len(self._context.inbox) <= most - most // 4 else 0

    async def _read(self) -> None:
        seconds = _ELECTION_SECONDS if self._join.holding else _REVIEW_SECONDS
        seconds, due, now = min(seconds, self._cadence.patience), self._join.slots.due, time.time()
        if due is not None:
            seconds = min(seconds, max(due, self._raw.probed_at + _PROBE_SECONDS) - now)
            if seconds <= 0:
                await self._raw.probe()
        if count := await self._raw.poll(max(seconds, 0), self._feed, self._wanted):
            self._readings.inc(count)
            self._cadence.count(0, count * _READING_SECONDS)

    async def _feed(self, source: Source, batch: Sequence[Record], now: float) -> None:
        if self._registry:
            await self._registry.wait_for(record.value for record in batch)
        self._health.fed(batch)
        taker = self._resumption if self._resumption.needs(source) else self._join
        ignored = self._join.ignored
        taker.feed(source, batch, now)
        if self._join.ignored > ignored:
            self._metrics.ignored.labels(self._name).inc(self._join.ignored - ignored)

    def _wanted(self, source: Source) -> bool:
        return not source.full or self._resumption.needs(source)

    async def _publish(self, refusals: list[Refusal], snapshots: list[Snapshot]) -> None:
        # Rejects first: a snapshot vouches for every record that was read before it.
        outputs, nodes = self._context.outputs, self._join.nodes
        if refusals:
            rejects = (records.reject_record(self._name, nodes, one) for one in refusals)
            await outputs.publish("rejects", rejects)
            for reason, count in Counter(one.reason for one in refusals).items():
                self._metrics.rejected.labels(self._name, reason).inc(count)
            self._health.refused(refusals)
            self._cadence.count()
        if snapshots:
            positions = positions_of(self._join.sources)
            outgoing = [self._codec.encode(snapshot, positions) for snapshot in snapshots]
            self._context.inbox.expect(zip(snapshots, (o.value for o in outgoing), strict=True))
            await outputs.publish("snapshots", outgoing)
            self._cadence.count(len(snapshots))
            # Readings that are replayed come faster than their grid.
            spacing = (time.monotonic() - self._published_at) / len(snapshots)
            self._published_at = time.monotonic()
            self._raw.allow_delay(
                _DELAY * min(spacing, self._context.plan.config.interval / SECOND)
            )

    async def _save(self, background: Background) -> None:
        if self._resumption.done and not self._join.holding:
            ends = await self._context.outputs.ends(_OUTPUTS)
            checkpoint = cursor_checkpoint(cursor_of(self._join), ends, self._raw.bookmarks)
            await background.begin(partial(self._checkpoints.save, checkpoint))
            if self._bookmarked is None:
                await background.finish()
            self._bookmarked = len(self._raw.bookmarks)
            self._cadence.reset(checkpoint.size)

    async def _review(self) -> None:
        self._reviewed_at = now = time.time()
        if not self._raw.follows_ends:
            await self._raw.probe()
        self._metrics.raw_lag.labels(self._name).set(self._raw.lag)
        for warning in self._health.review(now):
            log.warning("%s: %s", self._name, printable(warning))
        if topic := self._raw.outdated:
            log.info("%s: the partitions of %s have changed.", self._name, topic)
            self._context.stop()
