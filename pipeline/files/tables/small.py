"""A table small enough to hold whole: an edge list, a matrix, coordinates."""

import math
from collections.abc import Collection, Sequence

from ockg.pipeline.errors import InputError
from ockg.pipeline.files.tables.dialect import Row, find_separator, split_rows
from ockg.pipeline.files.tables.numbers import decimal_mark_shown, is_number, parse_number
from ockg.pipeline.names import keyword, quoted


class SmallTable:
    def __init__(self, name: str, text: str, decimal: str | None = None) -> None:
        self.name = name
        self._separator = find_separator(text)
        self._decimal = decimal
        rows = split_rows(text, self._separator, name)
        self.rows = [row for row in rows if _has_content(row)]
        if len(self.rows) > 2 and _is_total(self.rows[-1], self.rows[:-1]):
            self.rows.pop()
        if not self.rows:
            raise InputError(f"{name} is empty.")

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

    def weight(self, row: Row, column: int, heading: str = "") -> float:
        weight = self.number(row, column, heading)
        if weight < 0:
            raise InputError(
                f"{self.place(row, column, heading)}: the weight {row.cells[column]} is negative. "
                "A weight says how alike two nodes are: make it 0 or more."
            )
        return weight

    def required(self, row: Row, column: int, heading: str) -> float:
        if math.isnan(value := self.number(row, column, heading)):
            raise InputError(f"{self.place(row, column, heading)}: the number is missing.")
        return value

    def place(self, row: Row, column: int, heading: str = "") -> str:
        return f"{self.name}, line {row.line}, column {quoted(heading) if heading else column + 1}"

    def _find_decimal_mark(self, doubtful: str, place: str) -> str:
        if self._separator == "," and "," not in doubtful:
            return "."
        for row in self.rows:
            for cell in row.cells:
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
