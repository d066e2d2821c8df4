"""CSV, TSV and their relatives, read by Arrow a chunk of lines at a time."""

from collections.abc import Iterator
from itertools import islice

import pyarrow as pa
from pyarrow import csv

from ockg.pipeline.errors import InputError
from ockg.pipeline.files.node_names import GraphNames
from ockg.pipeline.files.recordings.block import CHUNK_BYTES, Block, Column, count_lines
from ockg.pipeline.files.recordings.header import find_header
from ockg.pipeline.files.tables.dialect import SPACES, Row, find_separator, split_rows
from ockg.pipeline.names import counted
from ockg.pipeline.textfiles import InputFile

_ROWS_LOOKED_AT = 100
_LONGEST_WAIT = 4 << 20
# Arrow's cost per column and chunk would swamp a very wide file read in small chunks.
_BYTES_PER_COLUMN = 2048


class DelimitedTable:
    def __init__(self, file: InputFile, header: bool | None, graph: GraphNames) -> None:
        self._file, self.name = file, file.name
        start = _first_lines(file)
        self.separator = find_separator(start)
        rows = list(islice(split_rows(start, self.separator, file.name), _ROWS_LOOKED_AT))
        self._header = find_header(file.name, rows, header, graph)
        if self._header.note:
            file.notes.append(self._header.note)
        self._width = len(self._header.names)

    def blocks(self) -> Iterator[Block]:
        line, held = 1, b""
        for chunk in self._file.chunks(max(CHUNK_BYTES, _BYTES_PER_COLUMN * self._width)):
            if line < self._header.data_line:
                *skipped, chunk = chunk.split(b"\n", self._header.data_line - line)
                line += len(skipped)
            # A chunk must not end inside quotes, nor grow forever after a lone one, as in 5" pipe.
            waited, chunk, held = len(held), held + chunk, b""
            if b'"' in chunk and waited < _LONGEST_WAIT and chunk.count(b'"') % 2:
                held = chunk
                continue
            yield from self._block(chunk, line)
            line += count_lines(chunk)
        yield from self._block(held, line)

    def _block(self, chunk: bytes, line: int) -> Iterator[Block]:
        if not chunk or chunk.isspace():
            return
        name = self._file.name
        columns = self._regular(chunk)
        is_regular = columns is not None

        def place_of(row: int) -> str:
            return f"{name}, line {self._rows(chunk, line, is_regular)[row].line}"

        if columns is None:
            cells = [self._fitted(row) for row in self._rows(chunk, line, is_regular)]
            columns = [pa.array(column, pa.string()) for column in zip(*cells, strict=True)]
        if columns and len(columns[0]):
            yield Block(self._header.names, columns, place_of)

    def _regular(self, chunk: bytes) -> list[Column] | None:
        """The chunk's columns, unless it has ragged rows or other things that Arrow misreads."""
        spaced_quote = b'"' in chunk and f'{self.separator} "'.encode() in chunk
        has_remark = b"#" in chunk and (chunk.startswith(b"# ") or b"\n# " in chunk)
        if spaced_quote or has_remark or (self._width == 1 and b" \n" in chunk):
            return None
        if self.separator == SPACES and (b"  " in chunk or b" \n" in chunk or b"\n " in chunk):
            return None
        names = [str(i) for i in range(self._width)]
        try:
            table = csv.read_csv(
                pa.BufferReader(chunk),
                csv.ReadOptions(column_names=names, use_threads=False, block_size=len(chunk) + 1),
                csv.ParseOptions(delimiter=self.separator, newlines_in_values=True),
                csv.ConvertOptions(
                    column_types=dict.fromkeys(names, pa.string()),
                    strings_can_be_null=True,
                    null_values=[""],
                    check_utf8=False,
                ),
            )
        except (pa.ArrowInvalid, ValueError):
            return None
        return [column.combine_chunks() for column in table.columns]

    def _rows(self, chunk: bytes, line: int, with_remarks: bool) -> list[Row]:
        rows = split_rows(chunk.decode(), self.separator, self._file.name, line)
        return [row for row in rows if with_remarks or (row.filled and not row.is_remark)]

    def _fitted(self, row: Row) -> list[str]:
        cells, names = row.cells, self._header.names
        if any(cells[self._width :]) or any(names[len(cells) :]):
            advice = (
                "Put quotes around a cell that holds the separator."
                if len(cells) > self._width
                else "Is the line cut short? A missing value still needs its separator."
            )
            raise InputError(
                f"{self._file.name}, line {row.line}: {counted(len(cells), 'cell')}, "
                f"but the header has {self._width}. {advice}"
            )
        return cells[: self._width] + [""] * (self._width - len(cells))


def _first_lines(file: InputFile) -> str:
    start = b""
    for chunk in file.chunks(CHUNK_BYTES):
        start += chunk
        if start.count(b"\n") >= 20:
            break
    return b"\n".join(start.split(b"\n", 2 * _ROWS_LOOKED_AT)[:-1]).decode() + "\n"
