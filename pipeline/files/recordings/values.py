"""A file's value columns, as floats."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ockg.pipeline.errors import InputError
from ockg.pipeline.files.recordings.block import Block, Column, Table, as_numpy, as_text, try_cast
from ockg.pipeline.files.recordings.options import ReadingOptions
from ockg.pipeline.files.tables.numbers import MISSING, decimal_mark_shown, is_number, parse_number
from ockg.pipeline.names import quoted
from ockg.topics.readings import MAX_MAGNITUDE

_PLAIN = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"
_DOUBTFUL = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"
_NOTHING = pa.scalar(None, pa.string())


class ValueReader:
    """Converts whole blocks at once, and looks at single cells only where they are unusual."""

    def __init__(self, table: Table, options: ReadingOptions) -> None:
        self._table = table
        self._decimal = options.decimal
        spellings = {form for word in MISSING for form in (word, word.upper(), word.title())}
        self._missing = pa.array(sorted(spellings | {"NaN", *options.missing}))
        marks = (parse_number(text, decimal_mark_shown(text) or ".") for text in options.missing)
        self._sentinels = [mark for mark in marks if mark is not None]
        if any(text.lower().lstrip("+-") in ("inf", "infinity") for text in options.missing):
            self._sentinels += [np.inf, -np.inf]

    def read(self, block: Block, columns: list[int]) -> NDArray[np.float64]:
        """(rows, columns), NaN where missing."""
        values = np.empty((len(columns), len(block)))
        written = []
        for position, column in enumerate(columns):
            if _holds_numbers(block.columns[column]):
                values[position] = as_numpy(block.columns[column].cast(pa.float64(), safe=False))
            else:
                written.append(position)
        if written:
            parsed = self._parse(block, [columns[position] for position in written])
            values[written] = parsed.reshape(len(written), -1)
        if self._sentinels:
            values[np.isin(values, self._sentinels)] = np.nan
        if (wild := np.abs(values) > MAX_MAGNITUDE).any():
            row, position = np.argwhere(wild.T)[0]
            raise _not_a_number(block, int(row), columns[position])
        return values.T

    def _parse(self, block: Block, columns: list[int]) -> NDArray[np.float64]:
        """The columns' cells, one column after another."""
        cells = _cells(block, columns)
        if self._decimal is None and _any(pc.match_substring_regex(cells, "[.,]")):
            self._decimal = self._find_decimal_mark(block, columns)
        if self._decimal != "," and (numbers := try_cast(cells, pa.float64())) is not None:
            return as_numpy(numbers)
        cells = pc.utf8_trim_whitespace(cells)
        cells = pc.if_else(pc.is_in(cells, self._missing), _NOTHING, cells)
        pointed = cells
        if self._decimal == ",":
            pointed = pc.replace_substring(pc.replace_substring(cells, ".", "_"), ",", ".")
        if (numbers := try_cast(pointed, pa.float64())) is not None:
            return as_numpy(numbers)
        plain = pc.match_substring_regex(pointed, _PLAIN)
        values = as_numpy(pc.if_else(plain, pointed, _NOTHING).cast(pa.float64())).copy()
        unusual = np.flatnonzero(as_numpy(pc.invert(plain).fill_null(False)))
        unusual = unusual[np.argsort(unusual % len(block), kind="stable")]
        for i, cell in zip(unusual.tolist(), cells.take(unusual).to_pylist(), strict=True):
            value = parse_number(cell, self._decimal or ".")
            if value is None:
                raise _not_a_number(block, i % len(block), columns[i // len(block)])
            values[i] = value
        return values

    def _find_decimal_mark(self, first: Block, columns: list[int]) -> str:
        separator = self._table.separator
        cells = pc.utf8_trim_whitespace(_cells(first, columns))
        has_commas = _any(pc.match_substring(cells, ","))
        if not has_commas and separator in (",", ""):
            return "."
        if shown := _mark_shown(cells):
            return shown
        doubtful = pc.match_substring_regex(cells, _DOUBTFUL)
        if not _any(doubtful):
            return "."
        has_whole_numbers = has_final_zeros = False
        for block in self._table.blocks():
            if block.names == first.names:
                later = pc.utf8_trim_whitespace(_cells(block, columns))
                if shown := _mark_shown(later):
                    return shown
                has_whole_numbers |= _any(pc.match_substring_regex(later, r"^-?\d+$"))
                has_final_zeros |= _any(pc.match_substring_regex(later, r"[.,]\d\d0$"))
        # Every mark has three digits after it. Throughout, that is a format. But a program that
        # writes 17 for 17.000 would not write 1.230 for 1.23: that one is in the thousands.
        if not has_whole_numbers and (separator == ";" or not has_commas):
            return "," if has_commas else "."
        if has_whole_numbers and has_final_zeros and separator == ("," if has_commas else ";"):
            return "." if has_commas else ","
        at = pc.index(doubtful, True).as_py()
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


def _any(flags: Column) -> bool:
    return bool(pc.any(flags).as_py())


def _mark_shown(cells: Column) -> str | None:
    """The mark that most of the telling cells have, so that one slip is reported as one."""
    marked = cells.filter(pc.match_substring_regex(cells, "[.,]"))
    telling = marked.filter(pc.invert(pc.match_substring_regex(marked, _DOUBTFUL)))
    shown = [decimal_mark_shown(cell) for cell in telling.slice(0, 500).to_pylist()]
    return max(".,", key=shown.count) if any(shown) else None


def _not_a_number(block: Block, row: int, column: int) -> InputError:
    cell = as_text(block.columns[column].slice(row, 1))[0].as_py()
    value = parse_number(cell, ".")
    if value is not None and abs(value) > MAX_MAGNITUDE:
        problem = f"is beyond ±{MAX_MAGNITUDE:g}"
    elif is_number(cell):
        problem = "has another decimal mark than the rest of the file (see --decimal)"
    else:
        problem = "is not a number"
    return InputError(
        f"{block.place(row, column)}: {quoted(cell)} {problem}. If the value is missing, leave "
        "the cell empty or name the text with --missing. --ignore drops the whole column."
    )
