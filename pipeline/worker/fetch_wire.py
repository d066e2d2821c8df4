"""Kafka's Fetch request, version 11, in a form that aiokafka's connections can send.

aiokafka's own form has no fetch sessions, and makes a Python call for every field.
"""

import struct
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from io import BytesIO
from typing import Any, NamedTuple, Self

from aiokafka.protocol.api import RequestHeader_v1, ResponseHeader_v0
from aiokafka.record.memory_records import MemoryRecords

from ockg.pipeline.errors import OckgError

Place = tuple[str, int]
"""A topic and a partition."""

_NO_REPLICA = _UNKNOWN = -1
_READ_COMMITTED = 1
_ASKING = struct.Struct(">iiiibiii")
_ASKED_PARTITION = struct.Struct(">iiiqqi")
_ANSWER = struct.Struct(">ihii")
_ANSWERED_PARTITION = struct.Struct(">ihqqqi")
_PAIR = struct.Struct(">ii")
_INT16, _INT32, _ABORTED = struct.Struct(">h"), struct.Struct(">i"), struct.Struct(">qq")


def place_name(place: Place) -> str:
    return f"{place[0]} partition {place[1]}"


class Part(NamedTuple):
    """One partition's share of an answer."""

    place: Place
    error: int
    end: int
    """The first offset that is not committed."""
    aborted: list[tuple[int, int]]
    """The producer and the first offset of each aborted transaction."""
    batches: bytes

    def __str__(self) -> str:
        return place_name(self.place)

    def first_batch(self) -> list[Any] | None:
        """Its records, committed or not. None if the answer had no room for a whole batch."""
        batches = MemoryRecords(self.batches)
        return list(batches.next_batch()) if batches.has_next() else None

    def records(self, position: int, enough: int) -> tuple[list[Any], int]:
        """The committed records from `position` on, and the position after them.

        It unpacks no further batch once it has `enough`: compressed, there can be very many.
        """
        found: list[Any] = []
        batches, aborting, after = MemoryRecords(self.batches), set(), position
        aborted = self.aborted and sorted(self.aborted, key=lambda one: -one[1])
        while len(found) < enough and batches.has_next():
            batch = batches.next_batch()
            if not batch.validate_crc():
                raise OckgError(f"{self} has a damaged batch at offset {after}.")
            after = batch.next_offset
            while aborted and aborted[-1][1] < after:
                aborting.add(aborted.pop()[0])
            if batch.is_control_batch:
                aborting.discard(batch.producer_id)
            elif not (aborting and batch.is_transactional and batch.producer_id in aborting):
                found += batch
        if found and found[0].offset < position:
            found = [record for record in found if record.offset >= position]
        return found, max(after, position)


@dataclass(frozen=True)
class Answer:
    error: int
    session: int
    """0 if the broker keeps none."""
    parts: list[Part]
    throttle_time_ms: int

    @classmethod
    def decode(cls, frame: BytesIO) -> Self:
        data, at = frame.getvalue(), frame.tell()
        throttled, error, session, topics = _ANSWER.unpack_from(data, at)
        return cls(error, session, list(_parts(data, at + _ANSWER.size, topics)), throttled)


@dataclass(frozen=True)
class Fetch:
    """At `epoch` 0 it opens a session, and later names only what has changed. At -1 it has none."""

    API_KEY, API_VERSION, RESPONSE_TYPE = 1, 11, Answer

    session: int
    epoch: int
    offsets: Mapping[Place, int]
    forgotten: Collection[Place]
    wait_ms: int
    most_bytes: int
    partition_bytes: int

    def prepare(self, versions: Mapping[int, tuple[int, int]]) -> Self:
        oldest, newest = versions.get(self.API_KEY, (0, 0))
        if not oldest <= self.API_VERSION <= newest:
            raise OckgError("The broker does not take Fetch version 11. Use Kafka 2.3 or later.")
        return self

    def build_request_header(self, correlation_id: int, client_id: str) -> Any:
        return RequestHeader_v1(self, correlation_id=correlation_id, client_id=client_id)

    def parse_response_header(self, frame: BytesIO) -> Any:
        return ResponseHeader_v0.decode(frame)

    def encode(self) -> bytes:
        limits = self.wait_ms, 1, self.most_bytes, _READ_COMMITTED
        fields = [_ASKING.pack(_NO_REPLICA, *limits, self.session, self.epoch, len(self.offsets))]
        # A topic may be named again for each of its partitions, as Java's client does.
        for (topic, partition), offset in self.offsets.items():
            asked = 1, partition, _UNKNOWN, offset, _UNKNOWN, self.partition_bytes
            fields += _INT16.pack(len(topic)), topic.encode(), _ASKED_PARTITION.pack(*asked)
        fields.append(_INT32.pack(len(self.forgotten)))
        for topic, partition in self.forgotten:
            fields += _INT16.pack(len(topic)), topic.encode(), _PAIR.pack(1, partition)
        no_rack = _INT16.pack(0)
        return b"".join([*fields, no_rack])


def _parts(data: bytes, at: int, topics: int) -> Iterator[Part]:
    for _ in range(topics):
        name_end = at + 2 + _INT16.unpack_from(data, at)[0]
        topic, at = data[at + 2 : name_end].decode(), name_end + 4
        for _ in range(_INT32.unpack_from(data, name_end)[0]):
            partition, error, _, end, _, count = _ANSWERED_PARTITION.unpack_from(data, at)
            at += _ANSWERED_PARTITION.size
            aborted = []
            for _ in range(count):
                aborted.append(_ABORTED.unpack_from(data, at))
                at += _ABORTED.size
            _replica, size = _PAIR.unpack_from(data, at)
            start, at = at + _PAIR.size, at + _PAIR.size + max(size, 0)
            yield Part((topic, partition), error, end, aborted, data[start:at])
