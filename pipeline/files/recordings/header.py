"""Finding the column names and the first row of data among a text file's first rows."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import accumulate, dropwhile
from operator import not_

from ockg.pipeline.errors import InputError
from ockg.pipeline.files.node_names import GraphNames
from ockg.pipeline.files.recordings.dates import is_date, is_epoch
from ockg.pipeline.files.tables.column_names import NODE_WORDS, TIME_WORDS
from ockg.pipeline.files.tables.dialect import Row
from ockg.pipeline.files.tables.numbers import MISSING, is_number
from ockg.pipeline.names import keyword, listed, tidy

_COLUMNS_LOOKED_AT = 40
_EMPTY, _NUMBER, _DATE, _TEXT = "empty", "number", "date", "text"


@dataclass(frozen=True)
class Header:
    names: tuple[str, ...]
    data_line: int
    """the line on which the data starts"""
    note: str = ""


def find_header(name: str, rows: list[Row], stated: bool | None, graph: GraphNames) -> Header:
    """Titles, remarks, group names and units may stand around the names."""
    body = [row for row in rows if row.filled and not row.is_remark]
    if not body:
        raise InputError(f"{name} is empty.")
    first = _first_data_row(body)
    if first is None:
        raise InputError(f"{name} has no rows of numbers. Is it the right file?")
    data, width = body[first], _usual_width(body[first:])
    above = [_uncommented(row) for row in rows if row.line < data.line and row.filled]
    full = [row for row in above if len(row.cells) >= width and row.filled * 2 >= width]
    # A title padded with separators fills one cell. So does a header over an index and one node.
    full = [row for row in full if row.filled > 1 or width == 1 or not row.cells[0]]
    if stated is not False and full:
        return _from_words(full, above, data, graph)
    if stated is not False and above and above[-1].filled == width - 1 > 1:
        return Header(("", *map(tidy, above[-1].cells)), data.line)
    if stated or (stated is None and _holds_names(name, data, body[first + 1 :], graph)):
        after = body[first + 1].line if body[first + 1 :] else rows[-1].line + 1
        return Header(tuple(map(tidy, data.cells)), after)
    if stated is None and above and above[-1].filled > 1 and above[-1] in body:
        raise InputError(
            f"{name}, line {data.line}: {len(data.cells)} cells, but the header on line "
            f"{above[-1].line} has {len(above[-1].cells)}. Do numbers hold the separator?"
        )
    return _numbered(name, data)


def _kind(cell: str) -> str:
    if cell.lower() in MISSING:
        return _EMPTY
    if is_number(cell):
        return _NUMBER
    return _DATE if is_date(cell) else _TEXT


def _kinds(row: Row) -> list[str]:
    return [_kind(cell) for cell in row.cells[:_COLUMNS_LOOKED_AT]]


def _usual_width(rows: list[Row]) -> int:
    width = Counter(len(row.cells) for row in rows).most_common(1)[0][0]
    while width > 1 and not any(any(row.cells[width - 1 : width]) for row in rows):
        width -= 1
    return width


def _first_data_row(rows: list[Row]) -> int | None:
    """The first row that looks like the later ones in its date, or else in its numbers."""
    later = rows[len(rows) // 2 :][:20]
    width = Counter(len(row.cells) for row in later).most_common(1)[0][0]
    later = [row for row in later if len(row.cells) == width]
    usual = [
        max((_DATE, _NUMBER, _TEXT), key=seen.count) if set(seen) != {_EMPTY} else _EMPTY
        for seen in zip(*map(_kinds, later), strict=True)
    ]
    anchor = next((usual.index(kind) for kind in (_DATE, _NUMBER) if kind in usual), None)
    if anchor is None:
        return None
    used = _usual_width(later)
    for i, row in enumerate(rows):
        kinds = _kinds(row)
        numbers = [kind for kind, wanted in zip(kinds, usual, strict=False) if wanted == _NUMBER]
        if len(row.cells) < used:
            continue
        if kinds[anchor] == usual[anchor] or (
            kinds[anchor] == _EMPTY and _NUMBER in numbers and _TEXT not in numbers
        ):
            return i
    return None


def _uncommented(row: Row) -> Row:
    """numpy writes its header as a comment."""
    if not row.cells[0].startswith("# ") and row.cells[0] != "#":
        return row
    cells = [row.cells[0][1:].strip(), *row.cells[1:]]
    return Row(row.line, cells)


def _from_words(full: list[Row], above: list[Row], data: Row, graph: GraphNames) -> Header:
    def likeness(row: Row) -> tuple[int, bool, int, bool]:
        cells = row.cells[:_COLUMNS_LOOKED_AT]
        known = sum(keyword(c) in TIME_WORDS + NODE_WORDS or tidy(c) in graph for c in cells)
        return known, _DATE not in _kinds(row), row.filled, len(set(row.cells)) == len(row.cells)

    names = max(full, key=likeness)
    at = above.index(names)
    cells, end = _two_rows(above, at) or (names.cells, at)
    if len(cells) == len(data.cells) + 1 and not cells[0]:
        cells = cells[1:]
    cells, line = list(cells), above[end].line + 1 + "".join(above[end].cells).count("\n")
    for row in above[end + 1 :]:
        # Units may follow. A row with a number is data, to be refused later if it is bad data.
        if {_NUMBER, _DATE} & set(_kinds(row)) or _is_missing_data(row):
            break
        if row.filled == 1 and not cells[0]:
            cells[0] = row.cells[0]
        line = row.line + 1 + "".join(row.cells).count("\n")
    return Header(tuple(map(tidy, cells)), line)


def _is_missing_data(row: Row) -> bool:
    return set(_kinds(row)) == {_EMPTY} and any(map(str.isalpha, "".join(row.cells)))


def _two_rows(rows: list[Row], at: int) -> tuple[list[str], int] | None:
    """Nodes in one row and features in the next, where neither row tells the columns apart."""
    own = list(dropwhile(not_, reversed(rows[at].cells[1:])))
    if all(own) and len(set(own)) == len(own):
        return None
    for top in (at, at - 1):
        if 0 <= top < len(rows) - 1 and len(rows[top].cells) == len(rows[top + 1].cells):
            upper, lower = rows[top].cells, rows[top + 1].cells
            groups = accumulate(upper, _carried)
            names = [
                f"{group}.{part}" if i and part and group else above or part
                for i, (above, group, part) in enumerate(zip(upper, groups, lower, strict=True))
            ]
            if all(lower[1:-1]) and len(set(names)) == len(names):
                return names, top + 1
    return None


def _carried(group: str, cell: str) -> str:
    """A spreadsheet's merged cell is saved as its text followed by empty cells."""
    return cell or group


def _holds_names(name: str, row: Row, below: list[Row], graph: GraphNames) -> bool:
    """Whether a first row of numbers names the nodes, as sensor numbers do."""
    cells = [cell for cell in row.cells if cell]
    kinds, next_kinds = _kinds(row), _kinds(below[0]) if below else []
    if _DATE in kinds or len(set(cells)) < len(cells):
        return False
    if any(pair == (_TEXT, _NUMBER) for pair in zip(kinds, next_kinds, strict=False)):
        return True
    if not all(cell.isdigit() for cell in cells):
        return False
    if sum(cell in graph for cell in cells) * 2 > len(cells):
        return True
    if len(cells) > 2 and cells in (_count(0, len(cells)), _count(1, len(cells))):
        return True
    later = [cell for other in below[:20] for cell in other.cells[:_COLUMNS_LOOKED_AT] if cell]
    if len(cells) > 2 and sum(not re.fullmatch(r"-?\d+", cell) for cell in later) * 2 > len(later):
        return True
    if graph and all(node.isdigit() for node in graph.nodes) and not row.cells[0]:
        return True
    raise InputError(
        f"{name}, line {row.line}: {listed(cells, 3)} may be the nodes' names or their first "
        "readings. Pass --header or --no-header."
    )


def _count(start: int, length: int) -> list[str]:
    return [str(start + i) for i in range(length)]


def _numbered(name: str, data: Row) -> Header:
    """Names for a file without any: "time", "node", and the value columns from 0."""
    kinds = _kinds(data)
    words = {}
    if _DATE in kinds:
        words[kinds.index(_DATE)] = "time"
    elif is_epoch(data.cells[0]):
        words[0] = "time"
    if _TEXT in kinds:
        words[kinds.index(_TEXT)] = "node"
    numbers = iter(_count(0, len(data.cells)))
    names = tuple(words.get(i) or next(numbers) for i in range(len(data.cells)))
    return Header(names, data.line, f"{name} has no header: its value columns count from 0.")
