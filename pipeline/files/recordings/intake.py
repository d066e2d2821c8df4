"""Turning the blocks of a recording's tables into readings, checked and spooled."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ockg.pipeline.config.durations import SECOND
from ockg.pipeline.config.reading import ReadingOptions
from ockg.pipeline.core.join import Readings
from ockg.pipeline.errors import InputError
from ockg.pipeline.files.recordings import dates
from ockg.pipeline.files.recordings.block import Block, Ints, Table, as_text, distinct, read_ahead
from ockg.pipeline.files.recordings.catalogue import IGNORED, Catalogue, Feature
from ockg.pipeline.files.recordings.columns import Columns, is_text
from ockg.pipeline.files.recordings.layout import Layout, find_layout
from ockg.pipeline.files.recordings.nested import VALUES
from ockg.pipeline.files.recordings.other_rows import data_rows
from ockg.pipeline.files.recordings.series import UNNAMED
from ockg.pipeline.files.recordings.spool import Spool
from ockg.pipeline.files.recordings.time_columns import Time
from ockg.pipeline.files.recordings.times import TimeReader
from ockg.pipeline.files.recordings.values import ValueReader
from ockg.pipeline.files.tables.column_names import VALUE_WORDS
from ockg.pipeline.names import listed, quoted, tidy
from ockg.pipeline.progress import Advance
from ockg.topics.readings import MAX_FEATURES

_BETWEEN = "\x1f"


class Intake:
    """Reads the tables one after another. Any fault in them is raised here."""

    def __init__(
        self, tables: Sequence[Table], options: ReadingOptions, catalogue: Catalogue, spool: Spool
    ) -> None:
        self.skipped_rows: Counter[str] = Counter()
        self.unread: dict[str, None] = {}
        self.suspects: dict[str, None] = {}
        self.has_times: bool | None = None
        self.has_dates = self.has_node_column = False
        self._rows_counted: Counter[int] = Counter()
        self._tables, self._options = tables, options
        self.catalogue, self.spool = catalogue, spool
        self._layouts: dict[tuple[str, tuple[str, ...]], Layout] = {}
        self._metrics: dict[str, int] = {}
        self._units: dict[int, str] = {}
        self._possible_orders = cache(self._find_orders)

    def read(self, table: Table, advance: Advance) -> None:
        self.catalogue.start_file()
        reader = ValueReader(table, self._options, self._units)
        clocks: dict[tuple[str, Time], TimeReader] = {}
        done = 0
        for block in read_ahead(table.blocks()):
            layout = self._layout(table, block)
            block = self._without_bad_values(block, layout)
            for time, values in layout.groups.items():
                self._check_times_throughout(block, bool(time))
                key = (block.names[time[0]] if time else "", time)
                if time and key not in clocks:
                    clocks[key] = TimeReader(key[0], self._options, partial(self._order, table))
                if values:
                    self._add(block, layout, time, reader, clocks.get(key))
            if table.file and table.file.position > done:
                advance(table.file.position - done)
                done = table.file.position
        self.has_dates |= any(not clock.counted for clock in clocks.values())

    def finish(self, guessed_encoding: bool) -> list[str]:
        """Refuse what only the whole recording shows to be wrong. Gives notes on the rest."""
        self.catalogue.check_names()
        if not self.spool:
            name = self._tables[0].name if len(self._tables) == 1 else "The recording"
            why = f": no numbers in {listed([*self.unread])}" if self.unread else ""
            raise InputError(f"{name} holds no readings{why}.")
        reporting = {n: 0 for n, i in self.catalogue.nodes.items() if i in self.catalogue.reporting}
        notes = self.catalogue.graph.check(reporting, guessed_encoding)
        if rows := sorted(self._rows_counted.values()):
            notes.append("The recording has no time column: its rows were taken in order.")
            if rows[0] < rows[-1]:
                notes[-1] += f" Nodes have {rows[0]:,} to {rows[-1]:,} rows, so may be out of step."
        return notes

    def _layout(self, table: Table, block: Block) -> Layout:
        if (table.name, block.names) not in self._layouts:
            columns = Columns(block, table.name, self._options, self.catalogue.graph)
            layout = self._layouts[table.name, block.names] = find_layout(columns, table.titles)
            bare = (name.removeprefix(VALUES) for name in block.names)
            self.catalogue.met |= {name.casefold(): name for name in bare}
            self.catalogue.keeps_order |= block.snapshots
            self.has_node_column |= layout.node_column is not None
            self.unread |= dict.fromkeys(layout.skipped)
            self.suspects |= dict.fromkeys(layout.suspects)
        return self._layouts[table.name, block.names]

    def _without_bad_values(self, block: Block, layout: Layout) -> Block:
        columns = list(block.columns)
        for quality in layout.qualities:
            bad = quality.bad_rows(block)
            for i in layout.series.keys() & quality.judged:
                known = columns[i].null_count
                columns[i] = pc.if_else(bad, pa.scalar(None, columns[i].type), columns[i])
                self.skipped_rows["bad-quality value"] += columns[i].null_count - known
        return replace(block, columns=columns)

    def _check_times_throughout(self, block: Block, has_times: bool) -> None:
        if self.has_times not in (None, has_times):
            raise InputError(
                f"{block.place_of(0)}: some of the recording has times and some has none. "
                "Name the column with --time-column, pass --no-time, or --ignore a sheet."
            )
        self.has_times = has_times

    def _add(
        self, block: Block, layout: Layout, time: Time, cells: ValueReader, clock: TimeReader | None
    ) -> None:
        """A value's node is its row's plus its column's: one of the two is always 0."""
        catalogue, columns, named = self.catalogue, layout.groups[time], layout.node_column
        owners = np.zeros(len(columns), np.int64)
        if named is None:
            headings = [layout.series[i][0] for i in columns]
            owners = catalogue.node_numbers(headings, lambda _: block.place_of(0))
        # A node in a file of its own has only the row's position to keep it in step.
        keep_empty = not time and named is None and len(set(owners.tolist())) == 1
        skipped = self.skipped_rows if len(layout.groups) == 1 else Counter()
        used = [*time, *([] if named is None else [named]), *columns]
        block = data_rows(block, used, skipped, keep_empty)
        node = np.zeros(len(block), np.int64) if named is None else self._nodes(block, named)
        block, node = block.where(node != IGNORED), node[node != IGNORED]
        if not len(block):
            return
        metrics, metric = _metrics(block, layout.feature_columns)
        numbers = np.array([self._metrics.setdefault(m, len(self._metrics)) for m in metrics])
        series = (node + owners.max()) + (numbers[metric] << 32)
        ts = clock.read_columns(block, time, series) if clock else self._count_rows(series)
        for i, name in enumerate(metrics):
            rows = metric == i
            names = [(_feature(name, layout.series[j][1]), block.names[j]) for j in columns]
            found = np.array([catalogue.feature_number(*pair) for pair in names])
            if not (kept := (found != IGNORED) & (owners != IGNORED)).any():
                continue
            part, own = block.where(rows), np.array(columns)[kept].tolist()
            if name and is_text(part, own[0]) and found[kept][0] not in catalogue.filled:
                continue
            keys = (node[rows, None] + owners[kept]) * MAX_FEATURES + found[kept]
            values = cells.read(part, own, keys)
            self._keep(ts[rows], node[rows], values, owners[kept], found[kept], block.snapshots)

    def _keep(
        self, ts: Ints, node: Ints, cells: np.ndarray, owners: Ints, found: Ints, blanks: bool
    ) -> None:
        """Spool a reading for each node of each row. A worker's snapshots keep their `blanks`."""
        nodes, node_at = np.unique(owners, return_inverse=True)
        features, feature_at = np.unique(found, return_inverse=True)
        cube = np.full((len(ts), len(nodes), len(features)), np.nan)
        cube[:, node_at, feature_at] = cells
        ts, node = np.repeat(ts, len(nodes)), (node[:, None] + nodes).ravel()
        values = cube.reshape(len(ts), -1)
        # By columns, because numpy is slow to reduce many short rows.
        given = ~np.isnan(values, order="F") | blanks
        if not (kept := given.any(axis=1)).all():
            ts, node, values = ts[kept], node[kept], values[kept]
        self.catalogue.filled.update(features[given.any(axis=0)].tolist())
        self.catalogue.reporting.update(np.flatnonzero(np.bincount(node)).tolist())
        self.spool.add(Readings(ts, node, values), features.tolist())

    def _nodes(self, block: Block, column: int) -> Ints:
        cells, rows = block.distinct(column)
        names, find = as_text(cells).to_pylist(), self.catalogue.node_numbers
        return find(names, lambda cell: block.place(int(np.argmax(rows == cell)), column))[rows]

    def _count_rows(self, series: Ints) -> Ints:
        """Times for rows that have none: each series' n-th row is n intervals past the epoch."""
        order = np.argsort(series, kind="stable")
        keys, starts, counts = np.unique(series[order], return_index=True, return_counts=True)
        before = np.array([self._rows_counted[key] for key in keys.tolist()])
        self._rows_counted.update(dict(zip(keys.tolist(), counts.tolist(), strict=True)))
        steps = np.empty(len(series), np.int64)
        steps[order] = np.arange(len(series)) + np.repeat(before - starts, counts)
        return steps * (self._options.interval or SECOND)

    def _order(self, table: Table, place: str, cell: str) -> str:
        """Of day and month: from the file's own dates, or failing that from all the files'."""
        orders = self._possible_orders(table.name)
        if len(orders) > 1 and len(self._tables) > 1:
            orders = [order for order in orders if order in self._possible_orders(None)] or orders
        if len(orders) > 1:
            raise InputError(
                f"{place}: {quoted(cell)} may be {' or '.join(orders)}, and no date in the "
                f"recording settles it. Pass {' or '.join(f'--time-format {o}' for o in orders)}."
            )
        return orders[0]

    def _find_orders(self, name: str | None) -> list[str]:
        evidence = dates.OrderEvidence()
        for table in (table for table in self._tables if name in (None, table.name)):
            for block in table.blocks():
                for time in filter(None, self._layout(table, block).groups):
                    cells = block.sample(time[0], len(block))
                    evidence.add(dict.fromkeys(filter(None, map(dates.doubtful_date, cells))))
                if len(orders := evidence.orders(complete=False)) == 1:
                    return orders
        return evidence.orders(complete=True)


def _metrics(block: Block, columns: Sequence[int]) -> tuple[list[str], Ints]:
    """What the feature columns say, and each row's position among those."""
    if not columns:
        return [""], np.zeros(len(block), np.int64)
    parts = (as_text(block.columns[i]) for i in columns)
    names, rows = distinct(pc.binary_join_element_wise(*parts, _BETWEEN))
    return names.to_pylist(), rows


def _feature(metric: str, column: str) -> Feature:
    parts = [tidy(part) for part in (*metric.split(_BETWEEN), column != UNNAMED and column) if part]
    return tuple(part for part in parts if part not in VALUE_WORDS) or tuple(parts) or (UNNAMED,)
