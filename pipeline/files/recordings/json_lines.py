"""JSON Lines of readings or of snapshots, and the same records as one JSON array."""

import json
import re
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import orjson
import pyarrow as pa
from pyarrow import json as arrow_json

from ockg.pipeline.errors import InputError
from ockg.pipeline.files.recordings.block import CHUNK_BYTES, Block, Column, count_lines
from ockg.pipeline.files.recordings.nested import flatten, wrong_width
from ockg.pipeline.files.recordings.snapshots import Record, SnapshotEvents
from ockg.pipeline.files.tables.column_names import VALUE_WORDS
from ockg.pipeline.names import keyword
from ockg.pipeline.textfiles import InputFile

_START = re.compile(rb"(\s*(//|#|```).*\n)*\s*(\[\s*)?\{")
_BETWEEN = re.compile(r"(?:[\s,\[\]\x1e]|(?://|#|```).*)*+")
_MOST_NESTING = 4
_LARGEST_RECORD = 64 << 20


def is_json(start: bytes) -> bool:
    return bool(_START.match(start[:4096]))


class JsonTable:
    separator = ""

    def __init__(self, file: InputFile, graph_name: str | None) -> None:
        self._file, self.name = file, file.name
        self._graph_name = graph_name
        self._width: int | None = None

    def blocks(self) -> Iterator[Block]:
        snapshots = SnapshotEvents(self._file.name, self._graph_name)
        line, rest = 1, b""
        for chunk in self._file.chunks(CHUNK_BYTES):
            chunk = rest + chunk
            if block := self._regular(chunk, line):
                rest = b""
                yield block
            else:
                records, rest = self._records(chunk, line)
                if records and "schema" in records[0][1] and "graph" in records[0][1]:
                    yield from snapshots.blocks(records)
                else:
                    yield from self._irregular(records)
            line += count_lines(chunk) - rest.count(b"\n")
        self._records(rest, line, last=True)
        snapshots.finish()

    def _regular(self, chunk: bytes, line: int) -> Block | None:
        """A chunk whose lines are all shaped like its first, parsed by Arrow."""
        try:
            first = orjson.loads(chunk[: chunk.index(b"\n")])
            if not isinstance(first, dict) or not first or "schema" in first:
                return None
            schema = pa.schema(list(_arrow_type(first, 0)))
            table = arrow_json.read_json(
                pa.BufferReader(chunk),
                arrow_json.ReadOptions(block_size=max(CHUNK_BYTES // 4, 4 * chunk.index(b"\n"))),
                arrow_json.ParseOptions(explicit_schema=schema, unexpected_field_behavior="error"),
            )
        except (ValueError, pa.ArrowException):
            return None
        if len(table) != count_lines(chunk):
            return None
        place_of = partial(self._place, range(line, line + len(table)))
        self._check_width(first, place_of(0))
        return flatten(schema.names, [c.combine_chunks() for c in table.columns], place_of)

    def _records(self, chunk: bytes, line: int, last: bool = False) -> tuple[list[Record], bytes]:
        """The chunk's records with their lines, and the start of one that it cuts in two."""
        try:
            records = [(line + i, orjson.loads(one)) for i, one in enumerate(chunk.splitlines())]
            if all(isinstance(record, dict) for _, record in records):
                return records, b""
        except orjson.JSONDecodeError:
            pass
        text, records, at, first_line = chunk.decode(), [], 0, line
        decoder = json.JSONDecoder()
        while (start := _BETWEEN.match(text, at).end()) < len(text):  # type: ignore[union-attr]
            line += text.count("\n", at, start)
            try:
                record, at = decoder.raw_decode(text, start)
                json.dumps(record, ensure_ascii=False).encode()
            except json.JSONDecodeError as error:
                if not last and error.pos >= len(text) - 1 and len(text) < _LARGEST_RECORD:
                    return records, text[start:].encode()
                at_fault = min(first_line + error.lineno - 1, first_line + text.count("\n") - 1)
                raise InputError(
                    f"{self._file.name}, line {at_fault}, column {error.colno}: not valid JSON "
                    f"({error.msg.removesuffix(' at')}). "
                    f"Correct or delete the record that starts on line {line}."
                ) from None
            except (ValueError, RecursionError):
                record = None
            if not isinstance(record, dict):
                raise InputError(f"{self._file.name}, line {line}: this is not a reading.")
            records.append((line, record))
            line += text.count("\n", start, at)
        return records, b""

    def _irregular(self, records: list[Record]) -> Iterator[Block]:
        """One block for all the records, with a column for every field that any of them has."""
        rows = []
        for line, record in records:
            self._check_width(record, self._place([line], 0))
            rows.append(dict(_fields(record.items(), "", 0)))
        if names := list(dict.fromkeys(name for row in rows for name in row)):
            columns = [_column([row.get(name) for row in rows]) for name in names]
            yield flatten(names, columns, partial(self._place, [line for line, _ in records]))

    def _check_width(self, record: dict[str, Any], place: str) -> None:
        for name in VALUE_WORDS:
            values = record.get(name)
            if values is not None and not isinstance(values, dict):
                width = len(values) if isinstance(values, list) else 1
                self._width = self._width or width
                if width != self._width:
                    raise wrong_width(place, name, width, self._width)

    def _place(self, lines: range | list[int], row: int) -> str:
        return f"{self._file.name}, line {lines[row]}"


def _arrow_type(value: object, depth: int) -> pa.DataType:
    if depth > _MOST_NESTING:
        raise ValueError("nested too deeply")
    if isinstance(value, dict):
        return pa.struct([(key, _arrow_type(item, depth + 1)) for key, item in value.items()])
    if isinstance(value, list):
        return pa.list_(_arrow_type(value[0] if value else None, depth + 1))
    if isinstance(value, str):
        return pa.string()
    if isinstance(value, bool):
        return pa.bool_()
    # Epoch times and numbered nodes have more digits than a float prints in full.
    return (
        pa.int64() if isinstance(value, int) and abs(value) > 1e9 and depth == 1 else pa.float64()
    )


def _fields(
    items: Iterable[tuple[Any, Any]], prefix: str, depth: int
) -> Iterator[tuple[str, object]]:
    for key, value in items:
        is_values = not depth and keyword(key) in VALUE_WORDS
        if is_values and not isinstance(value, dict | list):
            value = [] if value is None else [value]
        if isinstance(value, dict | list) and depth < _MOST_NESTING:
            inner = value.items() if isinstance(value, dict) else enumerate(value)
            yield from _fields(inner, f"{prefix}{'values' if is_values else key}.", depth + 1)
        else:
            yield f"{prefix}{key}", "{...}" if isinstance(value, dict | list) else value


def _column(cells: list[object]) -> Column:
    try:
        return pa.array(cells)
    except (pa.ArrowException, OverflowError):
        return pa.array([None if cell is None else str(cell) for cell in cells], pa.string())
