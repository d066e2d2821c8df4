"""The incidents that people remember: a table of their starts, or a mark for each snapshot."""

from collections.abc import Collection
from dataclasses import replace
from itertools import groupby

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ockg.pipeline.config.durations import SECOND
from ockg.pipeline.config.reading import DATE_ORDERS
from ockg.pipeline.core.backtest import KnownIncident
from ockg.pipeline.errors import InputError
from ockg.pipeline.files.recordings import ReadingOptions, Recording, dates
from ockg.pipeline.files.recordings.times import DAY, TimeReader
from ockg.pipeline.files.tables.dialect import Row
from ockg.pipeline.files.tables.small import SmallTable, find_column
from ockg.pipeline.names import counted, listed, quoted, tidy
from ockg.topics.times import format_time

_SUFFIXES = ("", "time", "ts", "timestamp", "date", "at", "step", "row", "index")
_STARTS = (
    *(word + suffix for word in ("start", "started", "begin", "from") for suffix in _SUFFIXES),
    *("began", "onset", "time", "ts", "timestamp", "datetime", "date", "step", "row"),
)
_ENDS = tuple(
    word + suffix
    for word in ("end", "ended", "stop", "to", "until", "resolved")
    for suffix in _SUFFIXES
)
_NAMES = ("name", "title", "incident", "label", "description", "summary", "event", "id")
_RECORDINGS = ("recording", "case", "file", "graph")
_MARK_COLUMNS = ("label", "anomaly", "isanomaly", "incident", "attack", "fault", "flag")
_MARKS = {"0": False, "0.0": False, "false": False, "1": True, "1.0": True, "true": True}
_TITLE_ROWS = 20
# A longer number is a date, or seconds since 1970.
_STEP_DIGITS = 7


def read_known_incidents(
    table: SmallTable,
    recording: Recording,
    names: Collection[str],
    options: ReadingOptions,
    warmup: int,
) -> tuple[list[KnownIncident], list[str]]:
    """Those that the detector can find, by their start, and notes on the others.

    `names` are what the recording goes by, for a table that covers several.
    """
    header, *rows = _from_header(table.rows)
    rows = _own_rows(table, header, rows, names)
    if len(rows) > (recording.slots - warmup) / 2:
        header, rows = _marked_stretches(table, header, rows, recording.slots) or (header, rows)
    start, end, name = (find_column(header.cells, words) for words in (_STARTS, _ENDS, _NAMES))
    if start is None:
        raise InputError(
            f'{table.name} needs a "start" column, and may have an "end" and a "name". '
            f"It has {listed(header.cells)}."
        )
    if not rows:
        raise InputError(f"{table.name} lists no incidents.")
    grid = np.fromiter((snapshot.ts for snapshot in recording.snapshots(recording.nodes)), np.int64)
    clock = _Clock(table, header, grid, recording, options)
    starts = clock.times(rows, start)
    ends = starts.copy()
    if ended := [i for i, row in enumerate(rows) if _cell(row, end)]:
        ends[ended] = clock.times([rows[i] for i in ended], end or 0)
    known, outside, early = [], [], []
    for i, row in enumerate(rows):
        title = _cell(row, name)
        title = f"no. {title or i + 1}" if title.isdigit() or not title else title
        if recording.timed and _is_date_alone(_cell(row, end) or _cell(row, start)):
            ends[i] += DAY - 1
        if ends[i] < starts[i]:
            raise InputError(f"{table.name}, line {row.line}: the incident ends before it starts.")
        first = int(np.searchsorted(grid, starts[i] - recording.interval, "right"))
        last = int(np.searchsorted(grid, ends[i], "right")) - 1
        if first > last:
            outside.append(title)
        elif last < warmup:
            early.append(title)
        else:
            known.append(KnownIncident(title, first, last, int(grid[first]), int(grid[last])))
    if not known:
        raise InputError(
            f"None of the incidents in {table.name} lies after the warm-up and within the "
            f"recording: {clock.span(warmup)}."
        )
    notes = [
        f"{table.name}: not counted, as {why}: {counted(len(titles), 'incident')} "
        f"({listed(titles, 4)})."
        for titles, why in ((early, "in the warm-up"), (outside, "outside the recording"))
        if titles
    ]
    return sorted(known, key=lambda each: each.start), [*clock.notes, *notes]


class _Clock:
    """Reads a column of times, or of snapshot numbers, onto the recording's own time axis."""

    def __init__(
        self,
        table: SmallTable,
        header: Row,
        grid: NDArray[np.int64],
        recording: Recording,
        options: ReadingOptions,
    ) -> None:
        self.notes: dict[str, None] = {}
        self._table, self._grid, self._recording = table, grid, recording
        self._header, self._options = header, options

    def times(self, rows: list[Row], column: int) -> NDArray[np.int64]:
        heading, cells = self._header.cells[column], [_cell(row, column) for row in rows]

        def place(i: int) -> str:
            return self._table.place(rows[i], column, heading)

        steps = [_step(cell) for cell in cells]
        is_counting = self._recording.has_times and not self._recording.timed
        if None not in steps and not is_counting:
            return self._at_steps(np.array(steps))
        if not self._recording.has_times:
            wrong = steps.index(None)
            raise InputError(
                f"{place(wrong)}: {quoted(cells[wrong])} is not a row number, "
                "and the recording has no times."
            )
        order = np.arange(len(rows))
        try:
            reader = TimeReader(heading, self._options, self._date_order)
            return reader.read(pa.array(cells), order, order, place)
        except InputError:
            if self._options.time_format in (None, *DATE_ORDERS):
                raise
        # The recording's own format need not be this table's.
        reader = TimeReader(heading, replace(self._options, time_format=None), self._date_order)
        return reader.read(pa.array(cells), order, order, place)

    def span(self, first: int) -> str:
        """Of the snapshots from `first` on."""
        start, end = self._grid[[first, -1]].tolist()
        if self._recording.timed:
            return f"{format_time(start)} to {format_time(end)}"
        if self._recording.has_times:
            return f"times {start / SECOND:g} to {end / SECOND:g}"
        return f"rows {first} to {len(self._grid) - 1}"

    def _at_steps(self, steps: NDArray[np.int64]) -> NDArray[np.int64]:
        if self._recording.timed:
            self.notes[f"{self._table.name}: its numbers were taken as snapshots, from 0."] = None
        with_one_beyond = np.append(self._grid, self._grid[-1] + self._recording.interval)
        return np.asarray(with_one_beyond[steps.clip(max=len(self._grid))], np.int64)

    def _date_order(self, place: str, cell: str) -> str:
        evidence = dates.OrderEvidence()
        cells = (cell for row in self._table.rows for cell in row.cells)
        evidence.add(filter(None, map(dates.doubtful_date, cells)))
        order, *others = evidence.orders(complete=True)
        if others:
            raise InputError(
                f"{place}: {quoted(cell)} may be {' or '.join([order, *others])}. "
                "Write it like 2024-01-31."
            )
        return order


def _from_header(rows: list[Row]) -> list[Row]:
    """Titles may stand above it. It is the first row that names a start and the most besides."""

    def fit(i: int) -> int:
        found = [
            find_column(rows[i].cells, words) is not None for words in (_STARTS, _ENDS, _NAMES)
        ]
        return sum(found) if found[0] else 0

    return rows[max(range(min(len(rows), _TITLE_ROWS)), key=fit) :]


def _own_rows(table: SmallTable, header: Row, rows: list[Row], names: Collection[str]) -> list[Row]:
    column = find_column(header.cells, _RECORDINGS)
    own = [row for row in rows if _cell(row, column) in names]
    covered = list(dict.fromkeys(_cell(row, column) for row in rows))
    if column is not None and not own and len(covered) > 1:
        raise InputError(
            f"{table.name}, column {quoted(header.cells[column])}: it covers {listed(covered, 4)}, "
            "and this recording is none of them. Name it with --graph-name, or keep only its rows."
        )
    return own or rows


def _marked_stretches(
    table: SmallTable, header: Row, rows: list[Row], slots: int
) -> tuple[Row, list[Row]] | None:
    """A row for each snapshot, marked 0 or 1, as a header and a row for each stretch of 1s."""
    time, mark = find_column(header.cells, _STARTS), find_column(header.cells, _MARK_COLUMNS)
    others = [i for i, name in enumerate(header.cells) if i != time]
    if mark is None and len(others) == 1:
        mark = others[0]
    marks = [_MARKS.get(_cell(row, mark).casefold()) for row in rows]
    if None in marks or find_column(header.cells, _ENDS) is not None:
        return None
    if time is None and len(rows) != slots:
        raise InputError(
            f"{table.name} marks {counted(len(rows), 'row')}, and the recording has "
            f'{counted(slots, "snapshot")}. Give it a "time" column.'
        )
    times = [str(i) if time is None else _cell(row, time) for i, row in enumerate(rows)]
    runs = ([*run] for is_marked, run in groupby(range(len(rows)), marks.__getitem__) if is_marked)
    stretches = [Row(rows[run[0]].line, [times[run[0]], times[run[-1]]]) for run in runs]
    return Row(header.line, ["start", "end"]), stretches


def _cell(row: Row, column: int | None) -> str:
    return tidy(row.cells[column]) if column is not None and column < len(row.cells) else ""


def _step(cell: str) -> int | None:
    digits = cell.removesuffix(".0")
    is_small = digits.isascii() and digits.isdigit() and len(digits) <= _STEP_DIGITS
    return int(digits) if is_small else None


def _is_date_alone(cell: str) -> bool:
    """Such a cell stands for its whole day."""
    return ":" not in cell and dates.is_date(f"{cell} 00:00")
