"""A raw record's node, time and values."""

import math
import struct
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import starmap
from operator import attrgetter, itemgetter
from typing import Any

import numpy as np

from ockg.pipeline.core.join.features import Layout
from ockg.pipeline.core.join.sources import Record
from ockg.topics.readings import (
    MAX_MAGNITUDE,
    ReadingError,
    encode_reading,
    parse_time,
    parse_times,
    read_fields,
)


@dataclass(frozen=True)
class Fields:
    """The fields of a raw record. On a shared topic, no `node` field means the record's key."""

    time: str = "ts"
    value: str = "values"
    node: str | None = None


class NodeNames:
    """Finds the node that a record on a shared topic is from."""

    def __init__(self, nodes: Sequence[str], field: str | None) -> None:
        self._field = field
        self._by_name = {name: row for row, name in enumerate(nodes)}
        self._by_key: dict[bytes | None, int] = {
            name.encode(): row for row, name in enumerate(nodes)
        }

    def find_all(
        self, records: Sequence[Record], documents: Sequence[dict[str, Any]]
    ) -> list[int] | None:
        """The nodes of records that all name one in plain text, or else None."""
        try:
            if self._field is None:
                return list(map(self._by_key.__getitem__, map(attrgetter("key"), records)))
            return list(map(self._by_name.__getitem__, map(itemgetter(self._field), documents)))
        except (KeyError, TypeError):
            return None

    def find(self, record: Record, document: dict[str, Any]) -> int:
        if self._field is None:
            if (row := self._by_key.get(record.key)) is not None:
                return row
            name = None if record.key is None else record.key.decode(errors="backslashreplace")
        else:
            value = document.get(self._field)
            name = str(value) if type(value) in (str, int) else None
            if name in self._by_name:
                return self._by_name[name]
        if name is None:
            place = "key" if self._field is None else f'"{self._field}" field'
            raise ReadingError("malformed", f"The record has no {place} that names its node.")
        raise ReadingError("unknown_node", f"The graph has no node {name[:100]!r}.")


class RowPacker:
    """Turns a parsed record into its time and one packed row of a snapshot."""

    def __init__(self, fields: Fields, layout: Layout) -> None:
        self.layout = layout
        self._fields = fields
        self._row = struct.Struct(f"{layout.width}d")
        self.blank = self._row.pack(*[math.nan] * layout.width)

    def pack(self, document: dict[str, Any], timestamp: int) -> tuple[int, bytes]:
        # Nearly every record is whole and well-formed: let C code check it, and fall back on the
        # careful reading for everything else.
        fields = self._fields
        try:
            values = document[fields.value]
            if type(values) is not list:
                named = type(values) is dict and tuple(values) == self.layout.names
                values = values.values() if named else (values,)
            if math.hypot(*values) <= MAX_MAGNITUDE:
                return parse_time(document[fields.time]), self._row.pack(*values)
        except (KeyError, TypeError, ValueError, OverflowError, struct.error):
            pass
        reading = read_fields(document, fields.time, fields.value)
        ts = record_time(timestamp) if reading.ts is None else reading.ts
        return ts, self._row.pack(*self.layout.arrange(reading))

    def pack_run(self, documents: Sequence[dict[str, Any]]) -> tuple[list[int], list[bytes]] | None:
        """The times and rows of records that are all whole and alike, or else None."""
        fields, names = self._fields, self.layout.names
        try:
            times = parse_times(list(map(itemgetter(fields.time), documents)))
            values = list(map(itemgetter(fields.value), documents))
            if type(values[0]) is dict:
                if set(map(tuple, values)) != {names}:
                    return None
                rows = list(starmap(self._row.pack, map(dict.values, values)))
            elif type(values[0]) is list:
                rows = list(starmap(self._row.pack, values))
            else:
                rows = list(map(self._row.pack, values))
        except (KeyError, TypeError, ValueError, OverflowError, struct.error):
            return None
        sane = np.abs(np.frombuffer(b"".join(rows))).max() <= MAX_MAGNITUDE
        return (times, rows) if sane else None

    def unpack(self, ts: int, row: bytes) -> bytes:
        """A record that says the same as the one that was packed."""
        return encode_reading(
            ts,
            self._row.unpack(row),
            self.layout.names,
            time_field=self._fields.time,
            value_field=self._fields.value,
        )


def record_time(timestamp: int) -> int:
    """Microseconds from a Kafka timestamp, for a reading with no time of its own."""
    if not has_time(timestamp):
        raise ReadingError("malformed", "Neither the reading nor its record has a usable time.")
    return timestamp * 1000


def has_time(timestamp: int | None) -> bool:
    return timestamp is not None and 0 <= timestamp < 10**14
