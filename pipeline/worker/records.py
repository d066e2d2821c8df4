"""Snapshots, rejects and events as Kafka records."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import orjson

from ockg import topics
from ockg.pipeline.core.join.features import Layout
from ockg.pipeline.core.join.reader import has_time
from ockg.pipeline.core.join.sources import Refusal
from ockg.pipeline.core.join.values import Snapshot
from ockg.pipeline.text import printable
from ockg.topics.times import format_time, to_datetime

Headers = Sequence[tuple[str, bytes]]

ID = "ockg-id"
SLOT = "ockg-slot"
POSITIONS = "ockg-positions"
CARRIED = "ockg-carried"
PART = "ockg-part"
_EXCERPT_BYTES = 200


@dataclass(frozen=True, slots=True)
class Outgoing:
    value: bytes
    headers: Headers


@dataclass(frozen=True, slots=True)
class Incoming:
    """A record of the snapshots topic."""

    ts: int
    offset: int
    value: bytes | Snapshot
    """A Snapshot where the record's bytes are known to say just that."""

    @classmethod
    def of(cls, offset: int, value: bytes | None, headers: Headers) -> Self | None:
        """None for a record that no join wrote."""
        slot = header(headers, SLOT)
        if value is None or slot is None or len(slot) != 8:
            return None
        return cls(int.from_bytes(slot, signed=True), offset, value)


class SnapshotCodec:
    """Writes what `topics.encode` would, straight from the array."""

    def __init__(self, graph: str, nodes: list[str]) -> None:
        self._graph, self._nodes = graph, nodes
        self._written_nodes = orjson.Fragment(orjson.dumps(nodes))

    def encode(self, snapshot: Snapshot, positions: bytes) -> Outgoing:
        identity = record_id("snapshot", self._graph, snapshot.ts)
        document = {
            "schema": topics.Snapshot.schema,
            "id": identity,
            "graph": self._graph,
            "ts": format_time(snapshot.ts),
            "nodes": self._written_nodes,
            "features": snapshot.features,
            "values": snapshot.values,
        }
        slot = snapshot.ts.to_bytes(8, signed=True)
        headers = [(ID, identity.encode()), (SLOT, slot), (POSITIONS, positions)]
        if snapshot.carried:
            headers.append((CARRIED, snapshot.carried))
        return Outgoing(orjson.dumps(document, option=orjson.OPT_SERIALIZE_NUMPY), headers)

    def decode(self, record: Incoming) -> Snapshot:
        """Rows go by name, since the graph may have changed after the snapshot was written."""
        if isinstance(record.value, Snapshot):
            return record.value
        document = orjson.loads(record.value)
        values = np.array(document["values"], dtype=np.float64)
        if document["nodes"] != self._nodes:
            rows = {node: row for row, node in enumerate(document["nodes"])}
            padded = np.vstack([values, np.full(values.shape[1], np.nan)])
            values = padded[[rows.get(node, -1) for node in self._nodes]]
        return Snapshot(record.ts, values, tuple(document["features"]))


def layout_of(snapshot: Snapshot) -> Layout:
    return Layout(snapshot.values.shape[1], snapshot.features)


def event_record(event: topics.Event) -> Outgoing:
    return Outgoing(topics.encode(event), [(ID, event.id.encode())])


def reject_record(graph: str, nodes: Sequence[str], refusal: Refusal) -> Outgoing:
    """The messages of one batch share their offset, so a header tells them apart."""
    part = [refusal.part] if refusal.part else []
    source, start = refusal.source, (refusal.value or b"")[:_EXCERPT_BYTES]
    # A topic that is made again has the same offsets once more.
    place = source.topic, source.partition, refusal.offset, refusal.timestamp
    event = topics.Reject(
        id=record_id("reject", graph, *place, *part),
        graph=graph,
        ts=to_datetime(refusal.timestamp * 1000 if has_time(refusal.timestamp) else 0),
        reason=refusal.reason,
        message=refusal.message,
        node=None if refusal.node is None else nodes[refusal.node],
        topic=source.topic,
        partition=source.partition,
        offset=refusal.offset,
        excerpt=printable(start.decode(errors="backslashreplace")),
    )
    record = event_record(event)
    return Outgoing(record.value, [*record.headers, *((PART, b"%d" % one) for one in part)])


def record_id(*facts: str | int) -> str:
    return hashlib.blake2b(orjson.dumps(facts), digest_size=16).hexdigest()


def header(headers: Headers, name: str) -> bytes | None:
    return dict(headers).get(name)
