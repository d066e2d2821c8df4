"""A file's time column, as microseconds since the epoch."""

import math
import re
from collections.abc import Callable
from datetime import datetime
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ockg.pipeline.config.reading import DATE_ORDERS, TIME_UNITS, ReadingOptions
from ockg.pipeline.errors import InputError
from ockg.pipeline.files.recordings import dates
from ockg.pipeline.files.recordings.block import (
    Block,
    Column,
    Ints,
    Place,
    as_numpy,
    as_text,
    distinct,
    try_cast,
)
from ockg.pipeline.files.recordings.zones import LocalClock, UnclearZoneError
from ockg.pipeline.files.tables.numbers import decimal_mark_shown, parse_number
from ockg.pipeline.names import keyword, quoted
from ockg.topics.readings import parse_epoch
from ockg.topics.times import to_datetime, to_micros

_Naive = bool | NDArray[np.bool_]
"""Whether each time is a wall-clock time that lacks an offset."""

DAY = 86_400_000_000
_MICROS_IN = {"s": 1_000_000, "ms": 1000, "us": 1, "excel": DAY}
_EXCEL_EPOCH = to_micros(datetime(1899, 12, 30))
_EXCEL_DAYS = (25_569, 60_000)
_FIRST, _LAST = to_micros(datetime(1000, 1, 1)), to_micros(datetime(9999, 1, 1))
_COMPACT = {6: "%Y%m", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_ISO_TYPES = [pa.timestamp(unit, zone) for unit in ("us", "ns") for zone in ("UTC", None)]


class TimeReader:
    """`date_order(place, cell)` is asked once, when a date such as 01/02/03 first comes."""

    def __init__(
        self, heading: str, options: ReadingOptions, date_order: Callable[[str, str], str]
    ) -> None:
        self.counted = False
        """The times are plain counts, too small to be dates."""
        self._heading, self._date_order = keyword(heading), date_order
        self._format, self._zone = options.time_format, options.timezone
        self._clock = LocalClock(options.timezone) if options.timezone else None
        self._has_offsets: bool | None = None
        self._last_clock: int | None = None
        self._clock_digits = 2

    def read_columns(self, block: Block, columns: tuple[int, ...], series: Ints) -> Ints:
        """From one column, a date and a clock time, or year, month, day and so on."""
        place = partial(block.place, column=columns[0])
        if len(columns) == 1:
            return self.read(*block.distinct(columns[0]), series, place)
        parts = [as_text(block.columns[column]) for column in columns]
        date, *clock = (pc.if_else(pc.equal(part, ""), None, part) for part in parts)
        if self._heading == "year":
            widths = (2, 2) if keyword(block.names[columns[1]]) == "month" else (3,)
            days = [pc.utf8_lpad(clock.pop(0), width, "0") for width in widths]
            date = pc.binary_join_element_wise(date, *days, "-")
        if len(clock) == 1 and (numbers := try_cast(clock[0], pa.int64())) is not None:
            # Beside 1300, 15 is a quarter past midnight.
            latest = pc.max(numbers).as_py() or 0
            digits = 6 if latest > 2400 else 4 if latest > 24 else 2
            self._clock_digits = max(self._clock_digits, digits)
        clock = [pc.utf8_lpad(part, self._clock_digits, "0") for part in clock]
        if "%" not in (self._format or ""):
            date = pc.replace_substring_regex(date, r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3")
        if clock:
            date = pc.binary_join_element_wise(date, pc.binary_join_element_wise(*clock, ":"), " ")
        return self.read(*distinct(date), series, place)

    def read(self, cells: Column, rows: Ints, series: Ints, place: Place) -> Ints:
        """The time of each row, `cells[rows]`. `series` tells apart rows that may share one."""

        def first_place(cell: int) -> str:
            return place(int(np.argmax(rows == cell)))

        times, naive = self._convert(cells, first_place)
        if (wild := (times < _FIRST) | (times >= _LAST)).any():
            raise self._not_a_time(cells, int(wild.argmax()), first_place)
        times, naive = times[rows], np.broadcast_to(naive, len(cells))[rows]
        if self._last_clock is not None:
            self._check_midnight(times, place)
        if self._clock:
            return self._clock.to_utc(times, naive, series, place)
        if self._has_offsets is None:
            self._has_offsets = not naive[0]
        if (odd := naive == self._has_offsets).any():
            raise InputError(
                f"{place(int(odd.argmax()))}: some times have an offset and some do not. "
                "Say which zone those without are in, as in --timezone UTC."
            )
        return times

    def _convert(self, cells: Column, place: Place) -> tuple[Ints, _Naive]:
        if pa.types.is_date(cells.type):
            cells = cells.cast(pa.timestamp("us"))
        if pa.types.is_timestamp(cells.type) and not cells.null_count:
            return _micros(cells), cells.type.tz is None
        text = as_text(cells)
        if "%" not in (self._format or ""):
            for kind in (pa.int64(), pa.float64()):
                if (numbers := try_cast(text, kind)) is not None:
                    return self._from_numbers(as_numpy(numbers), text, place)
            for kind in _ISO_TYPES:
                if (moments := try_cast(text, kind)) is not None:
                    return _micros(moments), kind.tz is None
            if _spelled_number(text[0].as_py()) is not None:
                spelled = [_spelled_number(cell) for cell in text.to_pylist()]
                if None not in spelled:
                    return self._from_numbers(np.array(spelled), text, place)
        return self._from_words(text, place)

    def _from_numbers(self, numbers: np.ndarray, text: Column, place: Place) -> tuple[Ints, _Naive]:
        size = np.abs(numbers.astype(float))
        if not (size < 9e18).all():
            raise self._not_a_time(text, int((size < 9e18).argmin()), place)
        if self._format not in (*TIME_UNITS, "epoch"):
            self._format = self._number_format(numbers, text, place)
            self.counted = self._format == "epoch" and size.max() < 1e7
        if "%" in self._format:
            return self._from_words(text, place)
        if self._format == "excel":
            # A day's fraction with 15 digits is only good to about a millisecond.
            millis = np.rint(np.clip(numbers, -1e7, 1e7) * (DAY / 1000)).astype(np.int64)
            nearest = (millis + 500) // 1000 * 1000
            return np.where(abs(millis - nearest) < 50, nearest, millis) * 1000 + _EXCEL_EPOCH, True
        by_size = np.select([size < 1e11, size < 1e14, size < 1e17], [1_000_000, 1000, 1], 0)
        factor = by_size if self._format == "epoch" else _MICROS_IN.get(self._format, 0)
        if (size * factor >= 9e18).any():
            raise self._not_a_time(text, int(size.argmax()), place)
        scaled = numbers * factor
        whole = np.rint(scaled) if numbers.dtype.kind == "f" else scaled
        return np.where(factor, whole, numbers // 1000).astype(np.int64), False

    def _number_format(self, numbers: np.ndarray, text: Column, place: Place) -> str:
        first = text[0].as_py()
        pattern = _COMPACT.get(len(first))
        if pattern and (len(first) in (8, 14) or len(text) >= 6) and first[:2] in ("19", "20"):
            cells = text.slice(0, 500).to_pylist()
            if all(len(cell) == len(first) and _by_pattern(cell, pattern) for cell in cells):
                return pattern
        if _EXCEL_DAYS[0] < numbers.min() and numbers.max() < _EXCEL_DAYS[1]:
            if any(word in self._heading for word in ("date", "datum", "day", "fecha")):
                return "excel"
            if self._heading not in ("step", "t", "tick", "seconds", "sec"):
                raise InputError(
                    f"{place(0)}: {first} may be a spreadsheet's date or a count of seconds. "
                    "Pass --time-format excel or --time-format s."
                )
        return "epoch"

    def _from_words(self, text: Column, place: Place) -> tuple[Ints, _Naive]:
        cells: list[str] = text.to_pylist()
        if self._format not in DATE_ORDERS and "%" not in (self._format or ""):
            doubtful = next((i for i, cell in enumerate(cells) if dates.doubtful_date(cell)), None)
            if doubtful is not None:
                self._format = self._date_order(place(doubtful), cells[doubtful])
        form = self._format or dates.DAY_FIRST
        moments: list[datetime] = []
        for i, cell in enumerate(cells):
            try:
                moment = _moment(cell, form, self._zone)
            except UnclearZoneError as error:
                raise InputError(
                    f"{place(i)}: in {quoted(cell)}, {error}. Say which zone is meant, "
                    "as in --timezone America/Chicago, or write the offset."
                ) from None
            if moment is None:
                # Among small numbers, the fault is with the first cell that is no number.
                wrong = (j for j in range(i, len(cells)) if _spelled_number(cells[j]) is None)
                raise self._not_a_time(text, i if moments else next(wrong, i), place)
            moments.append(moment)
        if self._last_clock is None and dates.is_clock_alone(cells[0]):
            self._last_clock = to_micros(moments[0])
        times = np.array([to_micros(moment) for moment in moments], np.int64)
        return times, np.array([moment.tzinfo is None for moment in moments])

    def _check_midnight(self, times: Ints, place: Place) -> None:
        jumps = np.abs(np.diff(times, prepend=self._last_clock or 0)) > DAY // 2
        self._last_clock = int(times[-1])
        if jumps.any():
            raise InputError(
                f"{place(int(jumps.argmax()))}: the times pass midnight and have no date. "
                "Add the date, or pass --no-time to take the rows in order."
            )

    def _not_a_time(self, cells: Column, cell: int, place: Place) -> InputError:
        text = as_text(cells)[cell].as_py()
        if not text:
            return InputError(f"{place(cell)}: the time is missing. Fill it in or delete the row.")
        form = f" ({self._format})" if self._format and self._format != "epoch" else ""
        return InputError(
            f"{place(cell)}: {quoted(text)} is not a time{form}. "
            "Write it like 2024-01-31T13:00:00Z, or describe it with --time-format."
        )


def _micros(moments: Column) -> Ints:
    coarse = pc.cast(moments, pa.timestamp("us", moments.type.tz), safe=False)
    return as_numpy(coarse.cast(pa.int64()))


def _spelled_number(cell: str) -> float | None:
    value = parse_number(cell, decimal_mark_shown(cell) or ",")
    return None if value is None or math.isnan(value) else value


def _moment(cell: str, form: str, zone: str | None) -> datetime | None:
    if "%" in form:
        return _by_pattern(cell, form)
    if dates.is_epoch(cell):
        return to_datetime(parse_epoch(int(cell) if cell.isdigit() else _spelled_number(cell)))
    return dates.parse_moment(cell, form, zone)


def _by_pattern(cell: str, pattern: str) -> datetime | None:
    try:
        return datetime.strptime(cell, pattern)
    except (ValueError, re.error):
        return None
