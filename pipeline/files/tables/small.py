"""A table small enough to hold whole: an edge list, a matrix, coordinates."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from ockg.pipeline.errors import InputError
from ockg.pipeline.files.tables.dialect import Row, find_separator, split_rows
from ockg.pipeline.files.tables.numbers import decimal_mark_shown, is_number, parse_number
from ockg.pipeline.names import keyword, quoted
from ockg.pipeline.textfiles.limits import MAX_CELLS

_CELLS_LOOKED_AT = 100_000


class SmallTable:
    def __init__(self, name: str, text: str, decimal: str | None = None) -> None:
        self.name = name
        self._separator = find_separator(text)
        self._text, self._decimal = text, decimal

    def scan(self) -> Iterator[Row]:
        """The rows one by one, for a table that may be too large to hold as text."""
        return filter(_has_content, split_rows(self._text, self._separator, self.name))

    @cached_property
    def rows(self) -> list[Row]:
        if self._text.count(self._separator) + self._text.count("\n") > MAX_CELLS:
            raise InputError(
                f"{self.name} has more than {MAX_CELLS:,} cells, the limit for any table but a "
                "recording or a square matrix. Is it the right file?"
            )
        rows = list(self.scan())
        if len(rows) > 2 and _is_total(rows[-1], rows[:-1]):
            rows.pop()
        if not rows:
            raise InputError(f"{self.name} is empty.")
        return rows

    def numbers(self, row: Row, start: int, headings: Sequence[str]) -> NDArray[np.float64]:
        """A value for each heading, from column `start` on."""
        cells = (row.cells[start:] + [""] * len(headings))[: len(headings)]
        line = "|".join(cells)
        if "_" not in line and (self._decimal or not ("." in line or "," in line)):
            if self._decimal == ",":
                cells = line.replace(".", "x").replace(",", ".").split("|")
            with suppress(ValueError):
                values = np.array([cell or "nan" for cell in cells], float)
                if len(values) == len(headings) and not np.isinf(values).any():
                    return values
        return np.array([self.number(row, i, name) for i, name in enumerate(headings, start)])

    def number(self, row: Row, column: int, heading: str = "") -> float:
        """A cell's value, NaN when it is missing."""
        cell = row.cells[column] if column < len(row.cells) else ""
        if cell.isascii() and cell.isdigit() and len(cell) < 20:
            return float(cell)
        place = self.place(row, column, heading)
        shown = decimal_mark_shown(cell)
        if not self._decimal and is_number(cell) and ("," in cell or "." in cell):
            self._decimal = shown or self._find_decimal_mark(cell, place)
        value = parse_number(cell, self._decimal or ".")
        if value is None:
            raise InputError(f"{place}: {quoted(cell)} is not a number.")
        return value

    def negative_weight(self, row: Row, column: int, heading: str) -> InputError:
        return InputError(
            f"{self.place(row, column, heading)}: the weight {row.cells[column]} is negative. "
            "A weight says how alike two nodes are: make it 0 or more."
        )

    def place(self, row: Row, column: int, heading: str = "") -> str:
        return f"{self.name}, line {row.line}, column {quoted(heading) if heading else column + 1}"

    def _find_decimal_mark(self, doubtful: str, place: str) -> str:
        if self._separator == "," and "," not in doubtful:
            return "."
        for cell in islice((cell for row in self.scan() for cell in row.cells), _CELLS_LOOKED_AT):
            if shown := decimal_mark_shown(cell):
                return shown
        if ("," in doubtful) == (self._separator == ";"):
            return "," if "," in doubtful else "."
        raise InputError(
            f"{place}: {quoted(doubtful)} may have a decimal mark or a thousands mark. "
            "Pass --decimal point or --decimal comma."
        )


def _has_content(row: Row) -> bool:
    return not row.is_remark and any(cell.strip("-") for cell in row.cells)


def _is_total(row: Row, above: list[Row]) -> bool:
    """A spreadsheet's row of sums, as against a node that happens to be called "total"."""
    label, *rest = row.cells
    if keyword(label) != "total" or not all(is_number(cell) for cell in rest if cell):
        return False
    return not any(label in other.cells for other in above)


def find_column(header: Sequence[str], words: Collection[str]) -> int | None:
    """The column headed by the earliest of `words` that heads any."""
    keywords = [keyword(name) for name in header]
    return next((keywords.index(word) for word in words if word in keywords), None)
