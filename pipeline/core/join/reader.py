"""A raw record as entries: each of its readings' node, time and packed row of a snapshot."""

import math
import struct
from collections.abc import Callable, Iterator, Sequence
from itertools import repeat, starmap
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
import orjson

from ockg.pipeline.core.join.features import Layout
from ockg.pipeline.core.join.sources import Entry, Record, Refusal, Source
from ockg.pipeline.core.messages import Decoder, Fields, Mapper, Schemas
from ockg.pipeline.core.messages.paths import column
from ockg.topics.readings import (
    MAX_MAGNITUDE,
    Reading,
    ReadingError,
    encode_reading,
    parse_epoch,
    parse_record,
    parse_records,
)

_NOT_PLAIN = KeyError, TypeError, ValueError, OverflowError, struct.error

Chosen = Callable[[int], bool] | None
"""Says which parts of a record to read, unless all are."""


class Found(NamedTuple):
    """The reading in one message of a record."""

    part: int
    node: int
    ts: int
    reading: Reading


class Run(NamedTuple):
    """Records that are each one whole reading. `nodes` is None on a node's own topic."""

    nodes: list[int] | None
    times: list[int]
    entries: list[Entry]


class Reader:
    """Finds the readings in records. It needs no layout, so it serves to elect one."""

    def __init__(
        self,
        nodes: Sequence[str],
        fields: Fields,
        schemas: Schemas | None,
        names: Sequence[str] = (),
    ) -> None:
        self.fields, self.decoder = fields, Decoder(fields, schemas)
        self.mapper = Mapper(fields, names)
        self.untimed = 0
        """Readings that took their record's time."""
        self.by_name = {name: row for row, name in enumerate(nodes)}
        self.by_key: dict[bytes | None, int] = {
            name.encode(): row for row, name in enumerate(nodes)
        }

    def read(
        self, source: Source, record: Record, chosen: Chosen = None
    ) -> Iterator[Found | Refusal | None]:
        """For each message. None stands for one that is ignored."""
        try:
            messages = self.decoder.messages(record.value)
        except ReadingError as error:
            if not chosen or chosen(0):
                yield Refusal.of(source, record, error)
            return
        for part, message in enumerate(messages):
            if chosen and not chosen(part):
                continue
            if isinstance(message, ReadingError):
                yield Refusal.of(source, record, message, part)
            elif (wanted := self.mapper.wanted(message)) is False:
                yield None
            else:
                try:
                    yield self._found(source, record, part, message)
                except ReadingError as error:
                    # What lacks a path of `where`, and is no reading, is another kind of message.
                    if wanted is None and error.reason == "malformed":
                        yield None
                    else:
                        yield Refusal.of(source, record, error, part, self._shown(record, message))

    def _shown(self, record: Record, message: Any) -> bytes | None:
        """The message as JSON, where the start of the record would not show it."""
        if not self.fields.batched and (record.value or b"")[:1] != b"\0":
            return None
        try:
            return orjson.dumps(message)
        except orjson.JSONEncodeError:
            return None

    def _found(self, source: Source, record: Record, part: int, message: Any) -> Found | None:
        try:
            reading = self.mapper.reading(message)
        except ReadingError:
            # What a stranger sends need not make sense.
            self._node(source, record, message)
            raise
        if reading is None:
            return None
        node = self._node(source, record, message)
        self.untimed += reading.ts is None
        ts = record_time(record.timestamp) if reading.ts is None else reading.ts
        return Found(part, node, ts, reading)

    def _node(self, source: Source, record: Record, message: Any) -> int:
        if source.node is not None:
            return source.node
        if field := self.fields.node:
            name = self.mapper.node(message)
        else:
            name = None if record.key is None else record.key.decode(errors="backslashreplace")
        if name is None:
            place = f'"{field}" field' if field else "key"
            raise ReadingError("malformed", f"The record has no {place} that names its node.")
        if name not in self.by_name:
            raise ReadingError("unknown_node", f"The graph has no node {name[:100]!r}.")
        return self.by_name[name]


class Packer:
    """Turns records into entries.

    Nearly every record is one whole, well-formed reading. `run` and `single` let C code check
    that, and give None for anything else, which `entries` then reads with care.
    """

    def __init__(self, reader: Reader, layout: Layout) -> None:
        self.layout = layout
        self._reader, self._fields, self._times = reader, reader.fields, reader.mapper.times
        self._row = struct.Struct(f"{layout.width}d")

    def entries(
        self, source: Source, record: Record, chosen: Chosen = None
    ) -> Iterator[tuple[int, Entry] | Refusal | None]:
        """As `Reader.read`, with a node and an entry for each reading."""
        for found in self._reader.read(source, record, chosen):
            if not isinstance(found, Found):
                yield found
                continue
            part, node, ts, reading = found
            try:
                values, lacks = self.layout.arrange(reading)
            except ReadingError as error:
                yield Refusal.of(source, record, error, part)
            else:
                origin = source.number, record.offset, part, record.timestamp
                yield node, (self._row.pack(*values), ts, *origin, lacks)

    def single(self, source: Source, record: Record) -> tuple[int, Entry] | None:
        fields, node = self._fields, source.node
        if not fields.plain:
            return None
        try:
            document = parse_record(record.value)
            if node is None and fields.node:
                node = self._reader.by_name[document[fields.node]]
            elif node is None:
                node = self._reader.by_key[record.key]
            values = document[fields.value]
            if type(values) is not list:
                named = type(values) is dict and tuple(values) == self.layout.names
                values = values.values() if named else (values,)
            if math.hypot(*values) <= MAX_MAGNITUDE:
                row, stamp = self._row.pack(*values), document[fields.time]
                ts = self._times[stamp] if type(stamp) is str else parse_epoch(stamp)
                return node, (row, ts, source.number, record.offset, 0, record.timestamp, 0)
        except _NOT_PLAIN:
            pass
        return None

    def run(self, source: Source, records: Sequence[Record]) -> Run | None:
        fields, nodes = self._fields, None
        if not fields.one_to_one:
            return None
        try:
            documents = parse_records([record.value for record in records])
            times = self._times.parse_all(column(documents, fields.time))
            rows = self._rows(column(documents, fields.value))
            if source.node is None and fields.node:
                nodes = list(map(self._reader.by_name.__getitem__, column(documents, fields.node)))
            elif source.node is None:
                nodes = [self._reader.by_key[record.key] for record in records]
        except _NOT_PLAIN:
            return None
        if not np.abs(np.frombuffer(b"".join(rows))).max() <= MAX_MAGNITUDE:
            return None
        offsets: Sequence[int] = range(records[0].offset, records[-1].offset + 1)
        if len(offsets) != len(records):
            offsets = [record.offset for record in records]
        stamps = [record.timestamp for record in records]
        origins = repeat(source.number), offsets, repeat(0), stamps
        return Run(nodes, times, list(zip(rows, times, *origins, repeat(0), strict=False)))

    def unpack(self, entry: Entry) -> bytes:
        """A plain record that says the same as the one that was packed."""
        fields = self._fields if self._fields.plain else Fields()
        return encode_reading(
            entry[1],
            self._row.unpack(entry[0]),
            self.layout.names,
            time_field=fields.time,
            value_field=fields.value,
        )

    def _rows(self, values: list[Any]) -> list[bytes]:
        pack, names, fields = self._row.pack, self.layout.names, self._fields
        if type(values[0]) is list:
            return list(starmap(pack, values))
        if type(values[0]) is not dict:
            return list(map(pack, values))
        if fields.plain and not fields.selects and set(map(len, values)) != {len(names)}:
            raise ValueError("other features")
        picked = map(itemgetter(*names), values)
        return list(starmap(pack, picked) if len(names) > 1 else map(pack, picked))


def record_time(timestamp: int) -> int:
    """Microseconds from a Kafka timestamp, for a reading with no time of its own."""
    if not has_time(timestamp):
        raise ReadingError("malformed", "Neither the reading nor its record has a usable time.")
    return timestamp * 1000


def has_time(timestamp: int | None) -> bool:
    return timestamp is not None and 0 <= timestamp < 10**14
