"""JSON records, one a line or in one array."""

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, islice
from typing import Any

import orjson
import pyarrow as pa
from pyarrow import json as arrow_json

from ockg.pipeline.errors import InputError
from ockg.pipeline.files.recordings.block import CHUNK_BYTES, Block, Column
from ockg.pipeline.files.recordings.documents import rows_within
from ockg.pipeline.files.recordings.nested import DEEPEST, VALUES, flatten, wrong_width
from ockg.pipeline.files.recordings.snapshots import Record, SnapshotEvents
from ockg.pipeline.files.recordings.transposed import upright
from ockg.pipeline.files.tables.column_names import VALUE_WORDS
from ockg.pipeline.names import quoted
from ockg.pipeline.textfiles import InputFile
from ockg.pipeline.textfiles.limits import MAX_LINE_BYTES, check_columns, megabytes

START = re.compile(rb"(\s*(//|#|```).*\n)*+\s*(\[\s*)?\{")
_BETWEEN = re.compile(r"(?:[\s,\[\]\x1e]|(?://|#|```).*)*+")
_ROWS_IN_BLOCK = 2_000


class JsonRecords:
    def __init__(self, file: InputFile, graph_name: str | None) -> None:
        self._file, self._graph_name = file, graph_name
        self._width: int | None = None

    def blocks(self) -> Iterator[Block]:
        snapshots = SnapshotEvents(self._file.name, self._graph_name)
        line, rest, tried = 1, b"", 0
        for more in chain(self._file.chunks(CHUNK_BYTES), [b""]):
            chunk = rest = rest + more
            # A record of many lines is tried again only when twice as much of it has come.
            if len(chunk) < min(2 * tried, MAX_LINE_BYTES) and more:
                continue
            if block := self._regular(chunk, line):
                rest = b""
                yield block
            else:
                records, rest = self._records(chunk, line, is_last=not more)
                if records and "schema" in records[0][1] and "graph" in records[0][1]:
                    yield from snapshots.blocks(records)
                else:
                    yield from self._irregular(records)
            line, tried = line + chunk.count(b"\n") - rest.count(b"\n"), len(rest)
        snapshots.finish()

    def _regular(self, chunk: bytes, line: int) -> Block | None:
        """A chunk whose lines are all shaped like its first, parsed by Arrow."""
        try:
            # Only epoch times and long node numbers need more digits than a float prints.
            first = json.loads(
                chunk[: chunk.index(b"\n", 0, CHUNK_BYTES)],
                parse_int=lambda digits: int(digits) if len(digits) > 9 else float(digits),
            )
            if not isinstance(first, dict) or "schema" in first or rows_within(first) is not None:
                return None
            schema = pa.schema(pa.infer_type([first]))
            table = arrow_json.read_json(
                pa.BufferReader(chunk),
                arrow_json.ReadOptions(block_size=max(CHUNK_BYTES // 4, 4 * chunk.index(b"\n"))),
                arrow_json.ParseOptions(explicit_schema=schema, unexpected_field_behavior="error"),
            )
        except (ValueError, TypeError, RecursionError, pa.ArrowException):
            return None
        if len(table) != chunk.count(b"\n"):
            return None
        self._check_width(first, line)
        place_of = partial(self._place, range(line, line + len(table)))
        return flatten(schema.names, [c.combine_chunks() for c in table.columns], place_of)

    def _records(self, chunk: bytes, line: int, is_last: bool) -> tuple[list[Record], bytes]:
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
                problem = f"not valid JSON ({error.msg.removesuffix(' at')})"
                if not is_last and error.pos >= len(text) - 1:
                    if len(text) - start < MAX_LINE_BYTES:
                        return records, text[start:].encode()
                    problem = f"the limit for one JSON object is {megabytes(MAX_LINE_BYTES)}"
                at_fault = first_line + min(error.lineno, text.count("\n")) - 1
                raise InputError(
                    f"{self._file.name}, line {at_fault}, column {error.colno}: {problem}. "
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
        """Blocks with a column for every field that any of their records has."""
        unfolded = self._rows(records)
        while some := list(islice(unfolded, _ROWS_IN_BLOCK)):
            lines, rows = zip(*some, strict=True)
            names = list(dict.fromkeys(name for row in rows for name in row))
            check_columns(self._place(lines, 0), len(names))
            columns = [_column([row.get(name) for row in rows]) for name in names]
            yield upright(flatten(names, columns, partial(self._place, lines)))

    def _rows(self, records: list[Record]) -> Iterator[Record]:
        for line, record in records:
            try:
                within = rows_within(record)
                for row in [record] if within is None else within:
                    self._check_width(row, line)
                    yield line, dict(_fields(row.items(), "", 0))
            except (LookupError, TypeError, ValueError, AttributeError):
                place = self._place([line], 0)
                raise InputError(f"{place}: this table's rows are not all alike.") from None

    def _check_width(self, record: dict[str, Any], line: int) -> None:
        for name in VALUE_WORDS:
            values = record.get(name)
            if values is not None and not isinstance(values, dict):
                width = len(values) if isinstance(values, list) else 1
                self._width = self._width or width
                if width != self._width:
                    raise wrong_width(self._place([line], 0), name, width, self._width)

    def _place(self, lines: Sequence[int], row: int) -> str:
        return f"{self._file.name}, line {lines[row]}"


def _fields(items: Iterable[tuple[Any, Any]], prefix: str, depth: int) -> Iterator[tuple[str, Any]]:
    for key, value in items:
        if key == "value" and not depth and isinstance(value, list) and len(value) == 1:
            value = value[0]
        if key == "values" and not depth and not isinstance(value, dict | list):
            value = [] if value is None else [value]
        if not isinstance(value, dict | list):
            yield f"{prefix}{key}", value
        elif depth < DEEPEST:
            check_columns(f"The field {quoted(prefix + str(key))}", len(value))
            inner = value.items() if isinstance(value, dict) else enumerate(value)
            name = VALUES if key in VALUE_WORDS and not depth else f"{prefix}{key}."
            yield from _fields(inner, name, depth + 1)


def _column(cells: list[object]) -> Column:
    try:
        return pa.array(cells)
    except (pa.ArrowException, OverflowError):
        return pa.array([None if cell is None else str(cell) for cell in cells], pa.string())
