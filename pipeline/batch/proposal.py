"""The keys of a graph for a topic, worked out from a sample of it and tried on that sample."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np
from pydantic import ValidationError

from ockg.pipeline.config import GraphConfig
from ockg.pipeline.config.durations import format_duration, parse_duration
from ockg.pipeline.config.reading import ReadingOptions
from ockg.pipeline.core.join import Finding, Readings, Review, Snapshot, join_sorted
from ockg.pipeline.core.join.features import Layout
from ockg.pipeline.core.join.reader import Found, Reader
from ockg.pipeline.core.join.review import ENOUGH, counter_like
from ockg.pipeline.core.join.sources import Refusal, Source
from ockg.pipeline.core.join.spacing import find_interval
from ockg.pipeline.core.messages import Fields, Schemas
from ockg.pipeline.core.messages.inference import infer_fields
from ockg.pipeline.core.messages.samples import Sample
from ockg.pipeline.errors import InputError
from ockg.pipeline.names import counted, listed

_MOST_FEATURES = 32
_MOST_INFERRED_BYTES = 3 << 20
_MOST_COARSENING = 12
"""A slow signal makes the grid at most so many times coarser. A slower one is held."""
_REASONS = {
    "crowded": "A node sends several readings of a feature in a slot.",
    "jitter": "Some readings come just before their slot starts.",
}


class Proposal:
    """`owners` gives each topic's node, or None for a shared one. What `given` says is kept."""

    def __init__(
        self,
        samples: Sequence[Sample],
        nodes: Sequence[str],
        owners: Mapping[str, int | None],
        given: ReadingOptions,
        schemas: Schemas | None = None,
    ) -> None:
        self._nodes, self._given = nodes, given
        shared = None in owners.values()
        inference = infer_fields(_thinned(samples), nodes if shared else None, schemas)
        self.keys, self.guesses = inference.keys, inference.guesses
        """`keys` are those of the messages. The grid's are `interval` and `rules`."""
        if given.timezone:
            self.guesses.pop("timezone", None)
        self.notes: list[str] = []
        found = self._read(samples, owners, schemas)
        self.layout = self._choose_features(found)
        self.keys["features"] = list(self.layout.names) or self.layout.width
        self.readings = self._arrange(found)
        self.rules = given.rules
        self.interval = given.interval or find_interval([self.readings], len(nodes))[1]
        if not self.interval:
            raise InputError("No node has two readings of a feature yet. Pass --interval.")
        if 0 < self.rules.hold < self.interval:
            raise InputError(f"--hold must be at least one slot: {format_duration(self.interval)}.")
        self._mend_rules()
        if not given.counters:
            self._find_counters()
        self._snapshots = self._join()

    @property
    def shown(self) -> list[Snapshot]:
        """The snapshots from the first that is no emptier than most: a sample begins anywhere."""
        gaps = np.array([np.isnan(one.values).sum() for one in self._snapshots])
        return self._snapshots[int(np.argmax(gaps <= np.median(gaps))) :]

    def __str__(self) -> str:
        nodes = counted(len(np.unique(self.readings.node)), "node")
        names = f" ({listed(self.layout.names, 5)})" if self.layout.names else ""
        return (
            f"{counted(len(self.readings.ts), 'reading')} of {nodes} with "
            f"{counted(self.layout.width, 'feature')}{names}, in "
            f"{counted(len(self._snapshots), 'slot')} of {format_duration(self.interval)}"
        )

    def _read(
        self, samples: Sequence[Sample], owners: Mapping[str, int | None], schemas: Schemas | None
    ) -> list[Found]:
        names = self._given.features or self.keys.get("features", ())
        keys = self.keys | {"features": names or None, "timezone": self._given.timezone}
        try:
            graph = GraphConfig.model_validate(keys | {"graph": "", "interval": "1s", "topic": "t"})
        except ValidationError as error:
            problem = error.errors()[0]["msg"].removeprefix("Value error, ")
            raise InputError(f"The sample suggests keys that cannot be used: {problem}") from None
        reader = Reader(self._nodes, Fields.of(graph), schemas, names)
        found: list[Found] = []
        refusals: list[Refusal] = []
        starts = []
        for sample in samples:
            source, before = Source(sample.topic, 0, owners[sample.topic]), len(found)
            for one in (one for record in sample.records for one in reader.read(source, record)):
                if isinstance(one, Found):
                    found.append(one)
                elif one:
                    refusals.append(one)
            if sample.cut and found[before:]:
                starts.append(min(one.ts for one in found[before:]))
        if not found:
            cause = refusals[0].message if refusals else f"None has {listed(names)}."
            raise InputError(f"No message of the sample gives a reading. {cause}")
        for reason, count in Counter(one.reason for one in refusals).items():
            first = next(one.message for one in refusals if one.reason == reason)
            self.notes.append(f"{counted(count, 'message')} would be rejected. The first: {first}")
        heard = {one.node for one in found}
        if unheard := [name for row, name in enumerate(self._nodes) if row not in heard]:
            self.notes.append(f"The sample has no reading of {listed(unheard, 5)}.")
        # Before this, only some partitions' readings are known.
        start = max(starts, default=min(one.ts for one in found))
        return sorted((one for one in found if one.ts >= start), key=lambda one: one.ts)

    def _choose_features(self, found: list[Found]) -> Layout:
        senders: dict[str, set[int]] = defaultdict(set)
        values: dict[str, set[float]] = defaultdict(set)
        for _, node, _, reading in found:
            for name, value in zip(reading.features, reading.values, strict=False):
                if value == value:
                    senders[name].add(node)
                    if len(values[name]) < 2:
                        values[name].add(value)
        if not senders:
            return Layout(
                Counter(len(one.reading.values) for one in found).most_common()[0][0] or 1
            )
        if names := list(self._given.features):
            if lacking := [name for name in names if name not in senders]:
                raise InputError(f"--features: no message has {listed(lacking)}.")
            return Layout(len(names), tuple(names))
        most = max(map(len, senders.values()))
        names = [name for name in senders if 2 * len(senders[name]) >= most]
        if len(names) > _MOST_FEATURES:
            names = sorted(names, key=lambda name: len(values[name]) < 2)[:_MOST_FEATURES]
        if others := [name for name in senders if name not in names]:
            self.guesses["features"] = (
                f"Left out, as few nodes send them or over {_MOST_FEATURES} would blur a change: "
                f"{listed(others, 5)}. --features chooses."
            )
        return Layout(len(names), tuple(names))

    def _arrange(self, found: list[Found]) -> Readings:
        names, kept, rows = self.layout.names, [], []
        for one in found:
            named = dict(zip(one.reading.features, one.reading.values, strict=False))
            if named.keys() & names if names else len(one.reading.values) == self.layout.width:
                kept.append(one)
                rows.append([named.get(name, np.nan) for name in names] or list(one.reading.values))
        ts, nodes = np.array([(one.ts, one.node) for one in kept], np.int64).reshape(-1, 2).T
        return Readings(ts, nodes, np.array(rows).reshape(-1, self.layout.width))

    def _join(self, review: Review | None = None) -> list[Snapshot]:
        joining = len(self._nodes), self.interval, self.layout.names, self.rules, review
        return list(join_sorted([self.readings], *joining))

    def _mend_rules(self) -> None:
        """Follow the review's advice, one piece at a time, as each changes what it sees."""
        followed: set[str] = set()
        while True:
            review = Review(self._nodes, self.interval, self.layout.names, self.rules)
            self._join(review)
            findings = [one for one in review.findings() if one.kind != "counter"]
            if not (new := [one for one in findings if one.kind not in followed]):
                self.notes += [one.with_keys() for one in findings]
                return
            followed.add(new[0].kind)
            self._follow(new[0])

    def _follow(self, finding: Finding) -> None:
        settings = finding.settings
        if finding.otherwise and (
            self._given.interval
            or parse_duration(str(settings["interval"])) > _MOST_COARSENING * self.interval
        ):
            settings = finding.otherwise
        for name, value in settings.items():
            if getattr(self._given, name) not in (None, {}):
                continue
            if name == "interval":
                self.interval = parse_duration(str(value))
            else:
                parsed = getattr(ReadingOptions.of(**{name: value}), name)
                self.rules = replace(self.rules, **{name: parsed})
            self.guesses[name] = _REASONS.get(finding.kind, finding.observation)

    def _find_counters(self) -> None:
        rules, self.rules = self.rules, replace(self.rules, hold=0)
        seen = np.array([one.values for one in self._join()])
        names = self.layout.names or [str(column) for column in range(self.layout.width)]
        moving = (np.fmax.reduce(seen) > np.fmin.reduce(seen)).sum(axis=0)
        falling = (np.fmax.accumulate(seen) > seen).any(axis=(0, 1))
        # Prometheus names its counters so, which helps where the sample is short.
        named = np.char.endswith(names, "_total") & (moving > 0) & ~falling
        counters = list(compress(names, named | (2 * counter_like(seen).sum(axis=0) > moving)))
        self.rules = replace(rules, counters=tuple(counters))
        if counters:
            self.guesses["counters"] = f"{listed(counters, 5)} only ever grew."
        if len(seen) < ENOUGH:
            self.notes.append(
                f"The sample spans only {counted(len(seen), 'slot')} of "
                f"{format_duration(self.interval)}: too few to be sure of counters and slow nodes."
            )


def _thinned(samples: Sequence[Sample]) -> list[tuple[bytes | None, bytes | None]]:
    """The newest of each partition: enough to show the messages' shape."""
    thinned = []
    for sample in samples:
        room = _MOST_INFERRED_BYTES // len(samples)
        for record in reversed(sample.records):
            thinned.append((record.key, record.value))
            if (room := room - len(record.value or b"")) < 0:
                break
    return thinned[::-1]
