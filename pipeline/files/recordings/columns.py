"""Which column is the time, which names the node, and whose values the others hold."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import takewhile

import pyarrow.compute as pc

from ockg.pipeline.errors import InputError
from ockg.pipeline.files.node_names import GraphNames
from ockg.pipeline.files.recordings.block import Block
from ockg.pipeline.files.recordings.dates import is_clock_alone, is_date, is_epoch
from ockg.pipeline.files.recordings.nested import VALUES
from ockg.pipeline.files.recordings.options import ReadingOptions
from ockg.pipeline.files.recordings.series import feature_name, wide_series
from ockg.pipeline.files.tables import column_names as words
from ockg.pipeline.files.tables.numbers import MISSING, is_number
from ockg.pipeline.names import keyword, listed, quoted, suggestion, tidy


@dataclass(frozen=True)
class Layout:
    time: tuple[int, ...]
    """no column, one, a date and a clock time, or year, month, day and so on"""
    values: list[int]
    features: list[str]
    """one for each value column"""
    nodes: list[str] | None = None
    """one for each value column, unless a column names the nodes"""
    node_column: int | None = None
    feature_column: int | None = None
    skipped: tuple[str, ...] = ()


class LayoutFinder:
    """Hands out a block's columns, one job after another, from their names and first cells."""

    def __init__(
        self, block: Block, name: str, stem: str, options: ReadingOptions, graph: GraphNames
    ) -> None:
        self._block, self._names = block, block.names
        self._name, self._stem = name, stem
        self._options, self._graph = options, graph
        ignored = {tidy(column).casefold() for column in options.ignore}
        self._free = [
            i
            for i, column in enumerate(self._names)
            if column.removeprefix(VALUES).casefold() not in ignored
        ]
        self._skipped: list[str] = []

    def find(self) -> Layout:
        if self._block.snapshots:
            values = [i for i in self._free if i > 1]
            return Layout((0,), values, [self._names[i] for i in values], node_column=1)
        node = self._stated(self._options.node_column, "--node-column")
        time = self._time_columns()
        if node is None and not self._options.node_per_file:
            node = self._node_column(time)
        feature = None if node is None else self._feature_column()
        values = self._value_columns(is_long=node is not None)
        names = [self._names[i] for i in values]
        nodes, features = None, [feature_name(name) for name in names]
        if node is None:
            nodes, features = wide_series(names, self._name, self._stem, self._options, self._graph)
        self._refuse_twins(names, nodes, features)
        if feature is not None and len(values) != 1:
            self._skipped.append(self._names[feature])
            feature = None
        time = () if self._options.no_time else time
        return Layout(time, values, features, nodes, node, feature, tuple(self._skipped))

    def _stated(self, name: str | None, flag: str) -> int | None:
        if name is None:
            return None
        for i in self._free:
            if self._names[i].casefold() == tidy(name).casefold():
                return self._take(i)
        raise InputError(
            f"{flag}: {self._name} has no column {quoted(name)}{suggestion(name, self._names)}. "
            f"Its columns are {listed(self._names)}."
        )

    def _take(self, column: int) -> int:
        self._free.remove(column)
        return column

    def _others(self) -> list[int]:
        """The free columns that are not named after a node, nor part of a reading's values."""
        names = self._names
        return [i for i in self._free if names[i] not in self._graph and VALUES not in names[i]]

    def _named(self, vocabulary: tuple[str, ...], among: list[int]) -> list[int]:
        ranks = {i: keyword(self._names[i]) for i in among}
        found = [i for i in among if ranks[i] in vocabulary]
        return sorted(found, key=lambda i: vocabulary.index(ranks[i]))

    def _time_columns(self) -> tuple[int, ...]:
        if (stated := self._stated(self._options.time_column, "--time-column")) is not None:
            found = [stated]
        else:
            named = self._named(words.TIME_WORDS, self._others())
            edges = self._free[:20] + self._free[20:][-3:]
            dated = [i for i in dict.fromkeys(named + edges) if self._holds_dates(i)]
            dated.sort(key=lambda i: is_clock_alone(self._block.sample(i, 5)[0]))
            rising = [i for i in self._others() if i in edges and self._counts_epochs(i)]
            if self._options.time_format and not (dated or named or rising):
                rising = self._others()[:1]
            if not dated and len(calendar := self._calendar_columns()) >= 3:
                return tuple(map(self._take, calendar))
            found = [self._take(i) for i in (dated or named or rising)[:1]]
        first = self._block.sample(found[0], 5) if found else []
        if first and ":" not in first[0] and is_date(first[0]):
            clocks = [i for i in self._others()[:20] if self._holds_clock_times(i)]
            found += [self._take(i) for i in clocks[:1]]
        return tuple(found)

    def _calendar_columns(self) -> list[int]:
        columns = {keyword(self._names[i]): i for i in self._others()}
        return [columns[word] for word in takewhile(columns.__contains__, words.CALENDAR_WORDS)]

    def _holds_dates(self, column: int) -> bool:
        cells = self._block.sample(column, 5)
        return sum(is_date(cell) and not is_number(cell) for cell in cells) * 2 > len(cells)

    def _holds_clock_times(self, column: int) -> bool:
        cells = self._block.sample(column, 30)
        if keyword(self._names[column]) in ("hour", "hr", "stunde"):
            return bool(cells) and all(cell.isdigit() and int(cell) <= 24 for cell in cells)
        return sum(map(is_clock_alone, cells)) * 2 > len(cells)

    def _counts_epochs(self, column: int) -> bool:
        cells = self._block.sample(column)
        could_be_node = not self._graph and column > 0
        if could_be_node or not cells or not all(map(is_epoch, cells)):
            return False
        named_so = re.search("time|date|epoch|_at$", self._names[column].lower())
        return bool(named_so) or (column == 0 and cells in (sorted(cells), sorted(cells)[::-1]))

    def _node_column(self, time: tuple[int, ...]) -> int | None:
        others = self._others()
        named = self._named(words.NODE_WORDS, others)
        known = [i for i in named if self._share_in_graph(i) > 0]
        if not (named and keyword(self._names[named[0]]) == "node"):
            if (len(self._free) - len(others)) * 2 >= len(self._free) and not self._has_values():
                return None
            if not known and (self._stem in self._graph or self._split(self._free)):
                return None
        texts = [i for i in others[:20] if self._is_text(i)]
        repeats = bool(time) and self._repeats(time[0]) and len(time) == 1
        fitting = [i for i in texts if self._share_in_graph(i) > 0.5] or [
            i for i in others[:20] if self._share_in_graph(i) == 1 and repeats
        ]
        plausible = [i for i in named if i in texts or keyword(self._names[i]) != "id" or repeats]
        unnamed = texts if not self._graph and (repeats or len(self._free) == 2) else []
        found = known or fitting or plausible or [i for i in unnamed if self._varies(i)]
        return self._take(found[0]) if found else None

    def _has_values(self) -> bool:
        return any(self._names[i].startswith(VALUES) for i in self._free)

    def _share_in_graph(self, column: int) -> float:
        cells = self._block.sample(column)
        return sum(tidy(cell) in self._graph for cell in cells) / max(1, len(cells))

    def _repeats(self, column: int) -> bool:
        return bool(len(pc.unique(self._block.columns[column])) * 1.5 < len(self._block))

    def _varies(self, column: int) -> bool:
        return len(self._block.sample(column)) > 1

    def _is_text(self, column: int) -> bool:
        """Words or dates, as against numbers: even bad ones, such as "12 kW"."""
        missing = self._options.missing
        cells = self._block.sample(column, 30)
        cells = [cell for cell in cells if cell.lower() not in MISSING and cell not in missing]
        numeric = (is_number(c) or (re.match(r"\W?\d", c) and not is_date(c)) for c in cells)
        return bool(cells) and not any(numeric)

    def _feature_column(self) -> int | None:
        named = [i for i in self._named(words.FEATURE_WORDS, self._others()) if self._is_text(i)]
        return self._take(named[0]) if named else None

    def _value_columns(self, is_long: bool) -> list[int]:
        """A reading's `values` where it has some, or else every column of numbers."""
        if self._has_values():
            return [i for i in self._free if self._names[i].startswith(VALUES)]
        values = []
        for i in self._free:
            name, word = self._names[i], keyword(self._names[i])
            if name in self._graph and not is_long:
                values.append(i)
            elif not name and not self._block.sample(i, 2):
                continue
            elif not name and i not in (0, len(self._names) - 1):
                raise InputError(f"{self._name}: column {i + 1} has values but no name. Name it.")
            elif (word or not name) and word in words.NOT_READINGS:
                self._skipped.append(name or f"column {i + 1}")
            elif self._is_text(i) and word not in words.VALUE_WORDS:
                self._skipped.append(name)
            else:
                values.append(i)
        return values

    def _split(self, columns: list[int]) -> list[tuple[str, str]] | None:
        return self._graph.split([self._names[i] for i in columns[:200]])

    def _refuse_twins(self, names: list[str], nodes: list[str] | None, features: list[str]) -> None:
        owners = [self._graph.spelling(node) for node in nodes] if nodes else [""] * len(names)
        series = list(zip(owners, map(str.casefold, features), strict=True))
        counts = Counter(series)
        if twins := [name for name, key in zip(names, series, strict=True) if counts[key] > 1]:
            raise InputError(
                f"{self._name}: several columns are named {quoted(twins[0])}. Rename or delete one."
            )
