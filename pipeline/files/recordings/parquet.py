"""Tables whose columns have types: Parquet files, and Arrow tables in memory."""

from collections.abc import Iterator
from functools import partial

import pyarrow as pa
from pyarrow import parquet

from ockg.pipeline.errors import InputError
from ockg.pipeline.files.recordings.block import Block
from ockg.pipeline.files.recordings.nested import flatten
from ockg.pipeline.textfiles import InputFile

MAGIC = b"PAR1"
_CELLS_IN_BLOCK = 250_000


class ParquetTable:
    separator = ""

    def __init__(self, file: InputFile) -> None:
        self._file, self.name = file, file.name

    def blocks(self) -> Iterator[Block]:
        with self._file.open() as content:
            try:
                stored = parquet.ParquetFile(content, pre_buffer=False, buffer_size=1 << 16)
                size = max(200, _CELLS_IN_BLOCK // max(1, stored.metadata.num_columns))
                done = 0
                for batch in stored.iter_batches(size, use_threads=False):
                    place_of = partial(self._place, done)
                    done += len(batch)
                    self._file.position = self._file.size * done // stored.metadata.num_rows
                    yield flatten(batch.schema.names, batch.columns, place_of)
            except pa.ArrowException as error:
                raise InputError(f"{self._file.name} is damaged or cut short: {error}") from None

    def _place(self, first: int, row: int) -> str:
        return f"{self._file.name}, row {first + row + 1}"


class MemoryTable:
    name, separator = "the frame", ""

    def __init__(self, table: pa.Table) -> None:
        self._table = table

    def blocks(self) -> Iterator[Block]:
        size = max(200, _CELLS_IN_BLOCK // max(1, self._table.num_columns))
        for start in range(0, len(self._table), size):
            columns = [column.combine_chunks() for column in self._table.slice(start, size).columns]
            yield flatten(self._table.column_names, columns, partial(self._place, start))

    def _place(self, first: int, row: int) -> str:
        return f"{self.name}, row {first + row + 1}"
