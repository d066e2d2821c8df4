"""Tables whose columns have types: Parquet files, and Arrow tables in memory."""

from collections.abc import Iterable, Iterator
from functools import partial

import pyarrow as pa
from pyarrow import parquet

from ockg.pipeline.errors import InputError
from ockg.pipeline.files.recordings.block import Block
from ockg.pipeline.files.recordings.nested import flatten
from ockg.pipeline.files.recordings.transposed import upright
from ockg.pipeline.textfiles import InputFile
from ockg.pipeline.textfiles.limits import check_columns, check_unpacked

FRAME = "the frame"
_CELLS_IN_BLOCK = 250_000


def parquet_blocks(file: InputFile) -> Iterator[Block]:
    with file.open() as content:
        try:
            stored = parquet.ParquetFile(content, pre_buffer=False, buffer_size=1 << 16)
            rows, width = stored.metadata.num_rows, stored.metadata.num_columns
            check_unpacked(file.name, rows * width, file.size)
            batches = stored.iter_batches(_block_rows(file.name, width), use_threads=False)
            for block in _blocks(file.name, batches):
                file.position = min(file.size, file.position + file.size * len(block) // rows)
                yield block
        except (pa.ArrowException, OSError, ValueError) as error:
            raise InputError(f"{file.name} is damaged or cut short: {error}") from None


def frame_blocks(table: pa.Table) -> Iterator[Block]:
    return _blocks(FRAME, table.combine_chunks().to_batches(_block_rows(FRAME, table.num_columns)))


def _block_rows(name: str, width: int) -> int:
    check_columns(name, width)
    return max(200, _CELLS_IN_BLOCK // max(1, width))


def _blocks(name: str, batches: Iterable[pa.RecordBatch]) -> Iterator[Block]:
    done = 0
    for batch in filter(len, batches):
        batch.validate(full=True)
        place_of = partial(lambda first, row: f"{name}, row {first + row + 1}", done)
        yield upright(flatten(batch.schema.names, batch.columns, place_of))
        done += len(batch)
