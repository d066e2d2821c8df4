"""Whether a live join makes use of what it is fed, and which keys would mend it if not."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress

from ockg.pipeline.core.join.findings import spell_key
from ockg.pipeline.core.join.live import LiveJoin
from ockg.pipeline.core.join.sources import Record, Refusal
from ockg.pipeline.core.messages.inference import Sampled, infer_fields
from ockg.pipeline.errors import InputError
from ockg.pipeline.names import listed

_ENOUGH = 20
"""Messages. Fewer show nothing."""
_ENOUGH_OF_OTHERS = 100
"""A topic may well hold mostly other metrics, or other nodes."""
_NEARLY_ALL = 0.9
_SAMPLE_RECORDS, _SAMPLE_BYTES = 20, 100_000
_TELL_SECONDS = 60

_LIKELY = {
    "duplicate": 'To use them all, set aggregate = "mean". To choose among series, set where.',
    "late": "Check grace and reorder, and whether old readings were sent again.",
    "future": "Check time_field and timezone.",
    "unknown_node": "Check node_field, and the names in the graph.",
    "wrong_features": "Check features.",
}


class Health:
    """Show it the records and the refusals, and `review` it now and then."""

    def __init__(self, join: LiveJoin) -> None:
        self.problem: str | None = None
        """Why nearly nothing is of use, while that lasts."""
        self._join = join
        self._sample: list[Sampled] = []
        self._counts: Counter[str] = Counter()
        self._firsts: dict[str, Refusal] = {}
        self._placed = 0
        self._told: set[str] = set()
        self._untold: Counter[str] = Counter()
        self._told_at = -math.inf

    def fed(self, records: Sequence[Record]) -> None:
        for record in records[: _SAMPLE_RECORDS - len(self._sample)]:
            if sum(len(value or b"") for _, value in self._sample) < _SAMPLE_BYTES:
                self._sample.append((record.key, record.value))

    def refused(self, refusals: Sequence[Refusal]) -> None:
        counts = Counter(one.reason for one in refusals)
        self._counts += counts
        self._untold += counts
        for one in refusals:
            self._firsts.setdefault(one.reason, one)

    def review(self, now: float) -> list[str]:
        """Warnings that have not been given yet. `now` is in seconds."""
        before = self.problem
        if not self._join.holding:
            self._judge()
        warnings = [self.problem] if self.problem and not before else []
        if self._untold and now - self._told_at > _TELL_SECONDS:
            reasons = ", ".join(f"{count:,} {reason}" for reason, count in self._untold.items())
            advice = "" if self.problem else _LIKELY.get(self._untold.most_common(1)[0][0], "")
            warnings.append(f"rejected {reasons}. See `ockg tail rejects`. {advice}".strip())
            self._untold, self._told_at = Counter(), now
        for kind, text in self._doubts():
            if kind not in self._told:
                self._told.add(kind)
                warnings.append(text)
        if not self._counts:
            self._sample = []
        return warnings

    def _judge(self) -> None:
        join, counts = self._join, self._counts
        placed = join.review.readings - self._placed
        used = placed - counts["duplicate"] - counts["late"] - counts["future"]
        if 2 * sum(map(bool, join.slots.patience.lanes_of)) > len(join.nodes):
            # The graph is fed, and watches only some of the topic's nodes.
            del counts["unknown_node"]
        total = max(used, 0) + counts.total()
        if total >= _ENOUGH:
            starved = used <= (1 - _NEARLY_ALL) * total
            self.problem = (self.problem or self._rejecting(total)) if starved else None
            self._counts, self._firsts = Counter(), {}
            self._placed = join.review.readings
        elif not join.review.readings and join.ignored >= _ENOUGH_OF_OTHERS:
            others = f"All {join.ignored:,} messages so far were about something else."
            self.problem = f"{others} Check where and features."
        elif used > 0 and not self._placed:
            self.problem = None

    def _rejecting(self, total: int) -> str:
        ((reason, _),) = self._counts.most_common(1)
        first = self._firsts[reason]
        advice = _LIKELY.get(reason, "`ockg init --topic` works out the keys.")
        if reason in ("malformed", "unknown_node", "too_large") and (keys := self._other_keys()):
            advice = f"It may need {' and '.join(spell_key(*one) for one in keys.items())}."
        return (
            f"{self._counts.total():,} of the last {total:,} messages were rejected. The first, at "
            f"{first.source.topic} partition {first.source.partition} offset {first.offset}, "
            f"as {reason}: {first.message} {advice}"
        )

    def _other_keys(self) -> dict[str, str]:
        """Those that the sample suggests, where they are not the graph's."""
        join, fields = self._join, self._join.fields
        shared = any(source.node is None for source in join.sources)
        own = {
            "format": fields.format,
            "records_field": fields.records,
            "node_field": fields.node,
            "time_field": fields.time,
            "value_field": fields.value,
            "feature_field": fields.feature,
        }
        with suppress(InputError):
            found = infer_fields(self._sample, join.nodes if shared else None, join.schemas)
            keys = {"format": "json"} | found.keys
            return {name: keys[name] for name in own if keys.get(name, own[name]) != own[name]}
        return {}

    def _doubts(self) -> Iterator[tuple[str, str]]:
        join = self._join
        for finding in join.review.findings(final=False):
            yield finding.kind, finding.with_keys()
        if empty := join.review.empty:
            yield "empty", f"No message has had a value of {listed(empty)} so far. Check features."
        if join.review.readings < _ENOUGH:
            return
        if unseen := sorted(join.reader.mapper.unseen):
            yield "where", f"No message has had {listed(unseen)}, so where lets all through."
        if join.reader.untimed >= _ENOUGH and self._sample and "untimed" not in self._told:
            if path := self._other_keys().get("time_field"):
                lack = f'The messages have no "{join.fields.time}", so Kafka\'s times count.'
                yield "untimed", f"{lack} To use their own, set {spell_key('time_field', path)}."
            self._told.add("untimed")
