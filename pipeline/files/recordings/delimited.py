"""CSV, TSV and their relatives, read by Arrow a chunk of lines at a time."""

import re
from collections.abc import Iterator
from itertools import islice

import pyarrow as pa
from pyarrow import csv

from ockg.pipeline.errors import InputError
from ockg.pipeline.files.node_names import GraphNames
from ockg.pipeline.files.recordings.block import CHUNK_BYTES, Block, Column
from ockg.pipeline.files.recordings.header import find_header
from ockg.pipeline.files.recordings.transposed import upright
from ockg.pipeline.files.tables.dialect import SPACES, Row, find_separator, split_rows
from ockg.pipeline.names import counted
from ockg.pipeline.textfiles import InputFile

_ROWS_LOOKED_AT = 100
_LONGEST_WAIT = 4 << 20
# Arrow's cost per column and chunk would swamp a very wide file read in small chunks.
_BYTES_PER_COLUMN = 2048
_LARGEST_CHUNK = 32 << 20
_INFLUX_HEADER = re.compile(rb"^(,result,table,.*\n)", re.MULTILINE)


class DelimitedText:
    def __init__(self, file: InputFile, header: bool | None, graph: GraphNames) -> None:
        self._file = file
        start = _first_lines(file)
        self.separator = find_separator(start)
        rows = list(islice(split_rows(start, self.separator, file.name), _ROWS_LOOKED_AT))
        self.header = find_header(file.name, rows, header, graph)
        file.notes += filter(None, [self.header.note])

    def blocks(self) -> Iterator[Block]:
        names, line, held, head = self.header.names, 1, b"", b""
        size = max(CHUNK_BYTES, min(_BYTES_PER_COLUMN * len(names), _LARGEST_CHUNK))
        for chunk in self._file.chunks(size):
            if line < self.header.data_line:
                *skipped, chunk = chunk.split(b"\n", self.header.data_line - line)
                line, head = line + len(skipped), head + b"\n".join([*skipped, b""])
            if (height := head.count(b"\n")) > 1:  # A logger that restarts writes all of it again.
                chunk = chunk.replace(head, b"\n" * height)
            # A chunk must not end inside quotes, nor grow forever after a lone one, as in 5" pipe.
            waited, chunk, held = len(held), held + chunk, b""
            if b'"' in chunk and waited < _LONGEST_WAIT and chunk.count(b'"') % 2:
                held = chunk
                continue
            # Each table in InfluxDB's reply has a header of its own.
            for i, part in enumerate(_INFLUX_HEADER.split(chunk) if "table" in names else [chunk]):
                if i % 2:
                    names = tuple(part.decode().strip().split(","))
                else:
                    yield from self._block(part, line, names)
                line += part.count(b"\n")
        yield from self._block(held, line, names)

    def _block(self, chunk: bytes, line: int, names: tuple[str, ...]) -> Iterator[Block]:
        if not chunk or chunk.isspace():
            return
        name, quote = self._file.name, chunk.rfind(b'"')
        opens_cell = quote >= 0 and chunk[quote - 1] in f"\n{self.separator}".encode()
        if opens_cell and chunk.count(b'"') % 2:
            line += chunk.count(b"\n", 0, quote)
            raise InputError(f"{name}, line {line}: a quote is left open. Close or delete it.")
        regular = self._regular(chunk, len(names))

        def rows() -> list[Row]:
            every = split_rows(chunk.decode(), self.separator, name, line)
            return [row for row in every if regular or (row.filled and not row.is_remark)]

        cells = () if regular else zip(*(self._fitted(row, names) for row in rows()), strict=True)
        if columns := regular or [pa.array(column, pa.string()) for column in cells]:
            block = Block(names, columns, lambda row: f"{name}, line {rows()[: row + 1][-1].line}")
            yield upright(block)

    def _regular(self, chunk: bytes, width: int) -> list[Column] | None:
        """The chunk's columns, unless it has ragged rows or other things that Arrow misreads."""
        spaced_quote = b'"' in chunk and f'{self.separator} "'.encode() in chunk
        has_remark = b"#" in chunk and (chunk.startswith(b"#") or b"\n#" in chunk)
        if spaced_quote or has_remark or (width == 1 and b" \n" in chunk):
            return None
        if self.separator == SPACES and (b"  " in chunk or b" \n" in chunk or b"\n " in chunk):
            return None
        names = [str(i) for i in range(width)]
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
        except ValueError:
            return None
        return [column.combine_chunks() for column in table.columns]

    def _fitted(self, row: Row, names: tuple[str, ...]) -> list[str]:
        cells, width = row.cells, len(names)
        if any(cells[width:]) or any(names[len(cells) :]):
            advice = (
                "Put quotes around a cell that holds the separator."
                if len(cells) > width
                else "Is the line cut short? A missing value still needs its separator."
            )
            raise InputError(
                f"{self._file.name}, line {row.line}: {counted(len(cells), 'cell')}, "
                f"but the header has {width}. {advice}"
            )
        return cells[:width] + [""] * (width - len(cells))


def _first_lines(file: InputFile) -> str:
    start = b""
    for chunk in file.chunks(CHUNK_BYTES):
        start += chunk
        if start.count(b"\n") >= (20 if len(start) < _LARGEST_CHUNK else 2):
            break
    return b"\n".join(start.split(b"\n", 2 * _ROWS_LOOKED_AT)[:-1]).decode() + "\n"
