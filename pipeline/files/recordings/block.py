"""A stretch of a file's rows, as columns. Every format is read into these."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ockg.pipeline.names import quoted
from ockg.pipeline.textfiles import InputFile

Column: TypeAlias = pa.Array
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
Place = Callable[[int], str]
CHUNK_BYTES = 1 << 20


@dataclass(frozen=True)
class Block:
    names: tuple[str, ...]
    columns: list[Column]
    place_of: Place
    """A row's file and line. May be slow: it is for error messages."""
    snapshots: bool = False
    """The columns are time, node and features, in that order, and blank readings count."""
    _distinct: dict[int, tuple[Column, Ints]] = field(default_factory=dict, init=False)

    def __len__(self) -> int:
        return len(self.columns[0]) if self.columns else 0

    def place(self, row: int, column: int) -> str:
        name = self.names[column]
        return f"{self.place_of(row)}, column {quoted(name) if name else column + 1}"

    def where(self, kept: Mask) -> "Block":
        if kept.all():
            return self
        rows = np.flatnonzero(kept)
        columns = [column.take(rows) for column in self.columns]
        return replace(self, columns=columns, place_of=lambda row: self.place_of(int(rows[row])))

    def distinct(self, column: int) -> tuple[Column, Ints]:
        if column not in self._distinct:
            self._distinct[column] = distinct(self.columns[column])
        return self._distinct[column]

    def sample(self, column: int, size: int = 200) -> list[str]:
        """The first different cells of a column that are not empty, as text."""
        cells = pc.unique(self.columns[column].slice(0, max(size, 20_000))).slice(0, size)
        return [cell for cell in as_text(cells).to_pylist() if cell]


@dataclass(frozen=True)
class Table:
    """One file or sheet of a recording, or a frame."""

    name: str
    titles: list[str]
    """what its node may be called, if it holds one alone"""
    blocks: Callable[[], Iterator[Block]]
    """from the start, each time it is called"""
    file: InputFile | None = None
    separator: str = ""


def read_ahead(blocks: Iterator[Block]) -> Iterator[Block]:
    """Arrow parses without the GIL, so the next block can be parsed while this one is used."""
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(next, blocks, None)
        while (block := coming.result()) is not None:
            coming = pool.submit(next, blocks, None)
            yield block


def as_text(column: Column) -> Column:
    """Trimmed, with "" where a cell is null."""
    if pa.types.is_nested(column.type):
        column = pa.array([str(cell) for cell in column.to_pylist()], pa.string())
    return pc.utf8_trim_whitespace(column.cast(pa.string())).fill_null("")


def distinct(column: Column) -> tuple[Column, Ints]:
    """The different cells, and each row's position among them."""
    encoded = pc.dictionary_encode(column, null_encoding="encode")
    return encoded.dictionary, as_numpy(encoded.indices).astype(np.int64)


def as_numpy(column: Column) -> np.ndarray:
    return np.asarray(column.to_numpy(zero_copy_only=False))


def try_cast(column: Column, kind: pa.DataType) -> Column | None:
    try:
        # Arrow words an error for every bad cell, so a doomed cast of many cells is slow.
        column.slice(0, 16).cast(kind)
        return column.cast(kind)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return None
