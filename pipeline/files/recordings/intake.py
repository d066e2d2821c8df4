"""Turning the blocks of a recording's files into readings, checked and spooled."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from ockg.pipeline.core.join.values import Readings
from ockg.pipeline.errors import InputError
from ockg.pipeline.files.recordings import dates
from ockg.pipeline.files.recordings.block import Block, Column, Table, as_text, distinct, read_ahead
from ockg.pipeline.files.recordings.catalogue import IGNORED, Catalogue
from ockg.pipeline.files.recordings.columns import Layout, LayoutFinder
from ockg.pipeline.files.recordings.grid import SECOND
from ockg.pipeline.files.recordings.options import ReadingOptions
from ockg.pipeline.files.recordings.other_rows import data_rows
from ockg.pipeline.files.recordings.spool import Spool
from ockg.pipeline.files.recordings.times import TimeReader
from ockg.pipeline.files.recordings.values import ValueReader
from ockg.pipeline.names import quoted, tidy
from ockg.pipeline.textfiles import InputFile
from ockg.topics.readings import MAX_FEATURES

_SUFFIXES = {".csv", ".tsv", ".txt", ".dat", ".json", ".jsonl", ".ndjson", ".parquet"}
_SUFFIXES |= {".gz", ".bz2", ".xz"}


@dataclass(frozen=True)
class Source:
    file: InputFile | None
    table: Table


class Intake:
    """Reads the files one after another. Any fault in them is raised here."""

    def __init__(
        self, sources: Sequence[Source], options: ReadingOptions, catalogue: Catalogue, spool: Spool
    ) -> None:
        self.skipped_rows: Counter[str] = Counter()
        self.skipped_columns: dict[str, None] = {}
        self.columns_seen: set[str] = set()
        self.has_times: bool | None = None
        self.has_dates = False
        self.has_node_column = False
        self.rows_counted: Counter[int] = Counter()
        """Of each series that has no times."""
        self._sources, self._options = sources, options
        self._catalogue, self._spool = catalogue, spool
        self._layouts: dict[tuple[str, tuple[str, ...]], Layout] = {}
        self._shared_order: list[str] | None = None

    def read(self, source: Source, advance: Callable[[float], None]) -> None:
        self._catalogue.start_file()
        values = ValueReader(source.table, self._options)
        times: TimeReader | None = None
        done = 0
        for block in read_ahead(source.table.blocks()):
            layout = self._layout(source, block)
            if layout.time and not times:
                order = partial(self._date_order, source)
                times = TimeReader(block.names[layout.time[0]], self._options, order)
            self._check_times_throughout(block, layout)
            if layout.values and len(block := data_rows(block, layout, self.skipped_rows)):
                self._add(block, layout, values, times)
            if source.file:
                advance(max(0, source.file.position - done))
                done = max(done, source.file.position)
        self.has_dates |= bool(times and not times.counted)

    def _layout(self, source: Source, block: Block) -> Layout:
        name = source.table.name
        if (name, block.names) not in self._layouts:
            finder = LayoutFinder(block, name, _stem(name), self._options, self._catalogue.graph)
            layout = self._layouts[name, block.names] = finder.find()
            self.columns_seen.update(block.names)
            self.has_node_column |= layout.node_column is not None
            self.skipped_columns.update(dict.fromkeys(layout.skipped))
        return self._layouts[name, block.names]

    def _check_times_throughout(self, block: Block, layout: Layout) -> None:
        if self.has_times is None:
            self.has_times = bool(layout.time)
        if self.has_times != bool(layout.time):
            raise InputError(
                f"{block.place_of(0)}: some of the recording has times and some has none. "
                "Name the column with --time-column, or pass --no-time."
            )

    def _add(
        self, block: Block, layout: Layout, reader: ValueReader, times: TimeReader | None
    ) -> None:
        if layout.nodes is None:
            readings, features = self._long(block, layout, reader, times)
        else:
            readings, features = self._wide(block, layout, reader, times)
        readings = self._catalogue.admit(readings, features, block.snapshots)
        self._spool.add(readings, features.tolist())

    def _wide(
        self, block: Block, layout: Layout, reader: ValueReader, times: TimeReader | None
    ) -> tuple[Readings, NDArray[np.int64]]:
        """A reading for each node of each row, and the numbers of their features."""
        owners = self._catalogue.node_numbers(layout.nodes or (), lambda _: block.place_of(0))
        numbers = self._catalogue.feature_numbers(layout.features, lambda _: block.place_of(0))
        nodes, node_of_column = np.unique(owners, return_inverse=True)
        features, feature_of_column = np.unique(numbers, return_inverse=True)
        values = np.full((len(block), len(nodes), len(features)), np.nan)
        values[:, node_of_column, feature_of_column] = reader.read(block, layout.values)
        ts = self._times(block, layout, times, np.full(len(block), nodes[-1]))
        ts, node = np.repeat(ts, len(nodes)), np.tile(nodes, len(block))
        return Readings(ts, node, values.reshape(len(ts), -1)), features

    def _long(
        self, block: Block, layout: Layout, reader: ValueReader, times: TimeReader | None
    ) -> tuple[Readings, NDArray[np.int64]]:
        """A reading for each row, and the numbers of their features."""
        node = self._labels(block, layout.node_column, self._catalogue.node_numbers)
        if (node == IGNORED).any():
            block, node = block.take(np.flatnonzero(node != IGNORED)), node[node != IGNORED]
        if not len(block):
            return Readings(node, node, np.empty((0, 0))), node
        cells = reader.read(block, layout.values)
        if layout.feature_column is None:
            features = self._catalogue.feature_numbers(layout.features, lambda _: block.place_of(0))
            return Readings(self._times(block, layout, times, node), node, cells), features
        numbers = self._labels(block, layout.feature_column, self._catalogue.feature_numbers)
        features, feature_of_row = np.unique(numbers, return_inverse=True)
        values = np.full((len(block), len(features)), np.nan)
        values[np.arange(len(block)), feature_of_row] = cells[:, 0]
        ts = self._times(block, layout, times, node * (MAX_FEATURES + 1) + numbers)
        return Readings(ts, node, values), features

    def _times(
        self, block: Block, layout: Layout, times: TimeReader | None, series: NDArray[np.int64]
    ) -> NDArray[np.int64]:
        """`series` numbers the rows such that no two with one number share a time."""
        if times is None:
            return self._count_rows(series)
        place = partial(block.place, column=layout.time[0])
        return times.read(*_time_cells(block, layout), series, place)

    def _labels(
        self,
        block: Block,
        column: int | None,
        number: Callable[[Sequence[str], Callable[[int], str]], NDArray[np.int64]],
    ) -> NDArray[np.int64]:
        assert column is not None
        cells, rows = block.distinct(column)

        def place(cell: int) -> str:
            return block.place(int(np.argmax(rows == cell)), column)

        return number(as_text(cells).to_pylist(), place)[rows]

    def _count_rows(self, series: NDArray[np.int64]) -> NDArray[np.int64]:
        """Times for rows that have none: each series' n-th row is n intervals past the epoch."""
        order = np.argsort(series, kind="stable")
        keys, starts, counts = np.unique(series[order], return_index=True, return_counts=True)
        before = np.array([self.rows_counted[key] for key in keys.tolist()])
        self.rows_counted.update(dict(zip(keys.tolist(), counts.tolist(), strict=True)))
        steps = np.empty(len(series), np.int64)
        steps[order] = np.arange(len(series)) + np.repeat(before - starts, counts)
        return steps * (self._options.interval or SECOND)

    def _date_order(self, source: Source, place: str, cell: str) -> str:
        """From the file's own dates, or failing that from all the files'."""
        orders = self._possible_orders([source])
        if len(orders) > 1 and len(self._sources) > 1:
            self._shared_order = self._shared_order or self._possible_orders(self._sources)
            orders = [order for order in orders if order in self._shared_order] or orders
        if len(orders) > 1:
            raise InputError(
                f"{place}: {quoted(cell)} may be {' or '.join(orders)}, and no date in the "
                f"recording settles it. Pass {' or '.join(f'--time-format {o}' for o in orders)}."
            )
        return orders[0]

    def _possible_orders(self, sources: Sequence[Source]) -> list[str]:
        evidence = dates.OrderEvidence()
        for source in sources:
            for block in source.table.blocks():
                for column in self._layout(source, block).time[:1]:
                    cells = block.sample(column, len(block))
                    evidence.add(dict.fromkeys(filter(None, map(dates.doubtful_date, cells))))
                if len(orders := evidence.orders(complete=False)) == 1:
                    return orders
        return evidence.orders(complete=True)


def _time_cells(block: Block, layout: Layout) -> tuple[Column, NDArray[np.intp]]:
    if len(layout.time) == 1:
        return block.distinct(layout.time[0])
    parts = [as_text(block.columns[column]) for column in layout.time]
    if len(parts) > 2:
        year, *rest = parts
        rest = [pc.utf8_lpad(part, 2, "0") for part in rest]
        parts = [pc.binary_join_element_wise(year, *rest[:2], "-")]
        parts += [pc.binary_join_element_wise(*rest[2:], ":")] if rest[2:] else []
    return distinct(pc.binary_join_element_wise(*parts, " "))


def _stem(name: str) -> str:
    path = Path(name)
    while path.suffix.lower() in _SUFFIXES:
        path = path.with_suffix("")
    return tidy(path.name)
