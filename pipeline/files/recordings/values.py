"""A file's value columns, as floats."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ockg.pipeline.config.reading import ReadingOptions
from ockg.pipeline.errors import InputError
from ockg.pipeline.files.recordings.block import (
    Block,
    Column,
    Ints,
    Table,
    as_numpy,
    as_text,
    distinct,
    try_cast,
)
from ockg.pipeline.files.tables.numbers import MISSING, decimal_mark_shown, parse_number, split_unit
from ockg.pipeline.names import quoted
from ockg.topics.readings import MAX_MAGNITUDE

_PLAIN = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"
_NO_UNITS = np.array([""])
_UNIT = r"( ?[^\d.,eE' ].*| [eE].*)?$"
_DOUBTFUL = rf"^[^\d.,]{{0,2}}[1-9]\d{{0,2}}[.,]\d{{3}}{_UNIT}"


class ValueReader:
    """Converts whole blocks at once, and looks at single cells only where they are unusual."""

    def __init__(self, table: Table, options: ReadingOptions, units: dict[int, str]) -> None:
        """`units` keeps each series' unit from one table to the next."""
        self._table, self._units, self._decimal = table, units, options.decimal
        spellings = {form for word in MISSING for form in (word, word.upper(), word.title())}
        self._missing = pa.array(sorted(spellings | {"NaN", *options.missing}))
        marks = (parse_number(text, decimal_mark_shown(text) or ".") for text in options.missing)
        self._sentinels = [mark for mark in marks if mark is not None]
        if any(text.lower().lstrip("+-") in ("inf", "infinity") for text in options.missing):
            self._sentinels += [np.inf, -np.inf]

    def read(self, block: Block, columns: list[int], series: Ints) -> NDArray[np.float64]:
        """NaN where missing. Both the result and `series` are (rows, columns)."""
        values = np.empty((len(columns), len(block)))
        typed = np.array([_holds_numbers(block.columns[column]) for column in columns])
        for i in np.flatnonzero(typed):
            values[i] = as_numpy(block.columns[columns[i]].cast(pa.float64(), safe=False))
        if written := np.array(columns)[~typed].tolist():
            parsed, units = self._parse(block, written)
            values[~typed] = parsed.reshape(len(written), -1)
            if self._units or (units != "").any():
                given = np.flatnonzero(~np.isnan(parsed) & ~np.isin(parsed, self._sentinels))
                self._check_units(block, written, series.T[~typed].ravel(), units, given)
        if self._sentinels:
            values[np.isin(values, self._sentinels)] = np.nan
        if (wild := np.abs(values) > MAX_MAGNITUDE).any():
            row, position = np.argwhere(wild.T)[0]
            raise _not_a_number(block, int(row), columns[position])
        return values.T

    def _parse(self, block: Block, columns: list[int]) -> tuple[NDArray[np.float64], np.ndarray]:
        """The numbers and the units in the columns' cells, one column after another."""
        cells = _cells(block, columns)
        if self._decimal is None and _any(cells, "[.,]"):
            self._decimal = self._find_decimal_mark(block, columns)
        if self._decimal != "," and (numbers := try_cast(cells, pa.float64())) is not None:
            return as_numpy(numbers), _NO_UNITS
        cells = pc.utf8_trim_whitespace(cells)
        pointed = cells = pc.if_else(pc.is_in(cells, self._missing), None, cells)
        if self._decimal == ",":
            pointed = pc.replace_substring(pc.replace_substring(cells, ".", "_"), ",", ".")
        if (numbers := try_cast(pointed, pa.float64())) is not None:
            return as_numpy(numbers), _NO_UNITS
        plain = pc.match_substring_regex(pointed, _PLAIN)
        values = as_numpy(pc.if_else(plain, pointed, None).cast(pa.float64())).copy()
        unusual = np.flatnonzero(as_numpy(pc.invert(plain).fill_null(False)))
        texts, at = distinct(cells.take(unusual))
        pairs = [split_unit(text) for text in texts.to_pylist()]
        parsed = [parse_number(number, self._decimal or ".") for number, _ in pairs]
        if len(wrong := unusual[np.array([value is None for value in parsed], bool)[at]]):
            column, row = divmod(int(wrong[np.argmin(wrong % len(block))]), len(block))
            raise _not_a_number(block, row, columns[column])
        units = np.zeros(len(values), "U12")
        values[unusual], units[unusual] = np.array(parsed)[at], np.array([u for _, u in pairs])[at]
        return values, units

    def _check_units(
        self, block: Block, columns: list[int], series: Ints, units: np.ndarray, given: Ints
    ) -> None:
        series, units = series[given], np.broadcast_to(units, len(series))[given]
        names, codes = np.unique(units, return_inverse=True)
        for i in np.sort(np.unique(series * len(names) + codes, return_index=True)[1]):
            if (known := self._units.setdefault(int(series[i]), str(units[i]))) != units[i]:
                column, row = divmod(int(given[i]), len(block))
                raise InputError(
                    f"{block.place(row, columns[column])}: the units are mixed. "
                    f"{quoted(str(block.columns[columns[column]][row]))} follows values "
                    f"{f'in {known}' if known else 'without one'}. Use one unit, or --ignore it."
                )

    def _find_decimal_mark(self, first: Block, columns: list[int]) -> str:
        separator = self._table.separator
        cells = pc.utf8_trim_whitespace(_cells(first, columns))
        has_commas = _any(cells, ",")
        if not has_commas and separator in (",", ""):
            return "."
        if shown := _mark_shown(cells):
            return shown
        if (at := pc.index(pc.match_substring_regex(cells, _DOUBTFUL), True).as_py()) < 0:
            return "."
        has_whole_numbers = has_final_zeros = False
        for block in self._table.blocks():
            if block.names == first.names:
                later = pc.utf8_trim_whitespace(_cells(block, columns))
                if shown := _mark_shown(later):
                    return shown
                has_whole_numbers |= _any(later, rf"^[^\d.,]{{0,2}}\d+{_UNIT}")
                has_final_zeros |= _any(later, rf"[.,]\d\d0{_UNIT}")
        # Every mark has three digits after it. Throughout, that is a format. But a program that
        # writes 17 for 17.000 would not write 1.230 for 1.23: that one is in the thousands.
        if not has_whole_numbers and (separator == ";" or not has_commas):
            return "," if has_commas else "."
        if has_whole_numbers and has_final_zeros and separator == ("," if has_commas else ";"):
            return "." if has_commas else ","
        raise InputError(
            f"{first.place(at % len(first), columns[at // len(first)])}: "
            f"{quoted(cells[at].as_py())} may have a decimal mark or a thousands mark. "
            "Pass --decimal point or --decimal comma."
        )


def _holds_numbers(column: Column) -> bool:
    tests = (pa.types.is_floating, pa.types.is_integer, pa.types.is_boolean, pa.types.is_null)
    return column.type != pa.string() and any(test(column.type) for test in tests)


def _cells(block: Block, columns: list[int]) -> Column:
    chosen = (block.columns[column] for column in columns)
    return pa.concat_arrays([c if c.type == pa.string() else as_text(c) for c in chosen])


def _any(cells: Column, pattern: str) -> bool:
    return bool(pc.any(pc.match_substring_regex(cells, pattern)).as_py())


def _mark_shown(cells: Column) -> str | None:
    """The mark that most of the telling cells have, so that one slip is reported as one."""
    marked = cells.filter(pc.match_substring_regex(cells, "[.,]"))
    telling = marked.filter(pc.invert(pc.match_substring_regex(marked, _DOUBTFUL)))
    shown = [decimal_mark_shown(split_unit(cell)[0]) for cell in telling[:500].to_pylist()]
    return max(".,", key=shown.count) if any(shown) else None


def _not_a_number(block: Block, row: int, column: int) -> InputError:
    cell = as_text(block.columns[column].slice(row, 1))[0].as_py()
    value = parse_number(cell, ".")
    if value is not None and abs(value) > MAX_MAGNITUDE:
        problem = f"is beyond ±{MAX_MAGNITUDE:g}"
    elif decimal_mark_shown(split_unit(cell)[0]):
        problem = "has another decimal mark than the rest of the file (see --decimal)"
    else:
        problem = "is not a number"
    return InputError(
        f"{block.place(row, column)}: {quoted(cell)} {problem}. If the value is missing, leave "
        "the cell empty or name the text with --missing. --ignore drops the whole column."
    )
