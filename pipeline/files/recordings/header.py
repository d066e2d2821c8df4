"""Finding the column names and the first row of data among a text file's first rows."""

from collections import Counter
from dataclasses import dataclass
from itertools import accumulate, pairwise

from ockg.pipeline.errors import InputError
from ockg.pipeline.files.node_names import GraphNames
from ockg.pipeline.files.recordings.dates import is_date, is_epoch
from ockg.pipeline.files.tables.column_names import NODE_WORDS, TIME_WORDS
from ockg.pipeline.files.tables.dialect import Row
from ockg.pipeline.files.tables.numbers import MISSING, is_number, is_quantity
from ockg.pipeline.names import keyword, listed, tidy

_COLUMNS_LOOKED_AT = 40
_MOST_ROWS_OF_NAMES = 4
_EMPTY, _NUMBER, _QUANTITY, _DATE, _TEXT = "empty", "number", "number with a unit", "date", "text"


class NoNumbersError(InputError):
    """The text is no table of readings."""


@dataclass(frozen=True)
class Header:
    names: tuple[str, ...]
    data_line: int
    note: str = ""
    station: str = ""


def find_header(name: str, rows: list[Row], stated: bool | None, graph: GraphNames) -> Header:
    """Titles, remarks, group names and units may stand around the names."""
    if not (body := [row for row in rows if row.filled and not row.is_remark]):
        raise NoNumbersError(f"{name} is empty.")
    if body[0].cells[0] in ("TOA5", "TOACI1") and body[0].cells[1:]:  # a Campbell logger's line
        below = find_header(name, [row for row in rows if row.line > body[0].line], True, graph)
        return Header(tuple(map(tidy, body[1].cells)), below.data_line, station=body[0].cells[1])
    if (first := _first_data_row(body)) is None:
        raise NoNumbersError(f"{name} has no rows of numbers. Is it the right file?")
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
        return Header(tuple(map(tidy, data.cells)), _line_after(data))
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
    return _DATE if is_date(cell) else _QUANTITY if is_quantity(cell) else _TEXT


def _kinds(row: Row) -> list[str]:
    return [_kind(cell) for cell in row.cells[:_COLUMNS_LOOKED_AT]]


def _line_after(row: Row) -> int:
    return row.line + 1 + "".join(row.cells).count("\n")


def _usual_width(rows: list[Row]) -> int:
    width = Counter(len(row.cells) for row in rows).most_common(1)[0][0]
    return min(width, max(row.width for row in rows))


def _first_data_row(rows: list[Row]) -> int | None:
    """The first row that looks like the later ones in its date, or else in its numbers."""
    later = rows[len(rows) // 2 :][:20]
    width = Counter(len(row.cells) for row in later).most_common(1)[0][0]
    later = [row for row in later if len(row.cells) == width]
    usual = [
        max((_DATE, _NUMBER, _QUANTITY, _TEXT), key=seen.count) if set(seen) != {_EMPTY} else _EMPTY
        for seen in zip(*map(_kinds, later), strict=True)
    ]
    anchors = [usual.index(kind) for kind in (_DATE, _NUMBER, _QUANTITY) if kind in usual]
    used = _usual_width(later)
    for i, row in enumerate(rows if anchors else ()):
        kinds = _kinds(row)
        numbers = [kind for kind, wanted in zip(kinds, usual, strict=False) if wanted == _NUMBER]
        if len(row.cells) >= used and (
            kinds[anchors[0]] == usual[anchors[0]]
            or (kinds[anchors[0]] == _EMPTY and _NUMBER in numbers and _TEXT not in numbers)
        ):
            return i
    return None


def _uncommented(row: Row) -> Row:
    """numpy writes its header as a comment."""
    mark, _, first = row.cells[0].partition(" ")
    return Row(row.line, [first.strip(), *row.cells[1:]]) if mark == "#" else row


def _from_words(full: list[Row], above: list[Row], data: Row, graph: GraphNames) -> Header:
    def likeness(row: Row) -> tuple[int, bool, int, bool]:
        cells = row.cells[:_COLUMNS_LOOKED_AT]
        known = sum(keyword(c) in TIME_WORDS + NODE_WORDS or tidy(c) in graph for c in cells)
        return known, _DATE not in _kinds(row), row.filled, len(set(row.cells)) == len(row.cells)

    at = above.index(max(full, key=likeness))
    cells, end = _stacked(above, at, graph)
    if len(cells) == len(data.cells) + 1 and not cells[0]:
        cells = cells[1:]
    line = _line_after(above[end])
    for row in above[end + 1 :]:
        # Units may follow. A row with a number is data, to be refused later if it is bad data.
        kinds = set(_kinds(row))
        is_missing = kinds == {_EMPTY} and any(map(str.isalpha, "".join(row.cells)))
        if {_NUMBER, _DATE} & kinds or is_missing:
            break
        if row.filled == 1 and row.cells[0] and (not cells[0] or cells[1:] != above[at].cells[1:]):
            cells[0] = row.cells[0]
        line = _line_after(row)
    return Header(tuple(map(tidy, cells)), line)


def _stacked(rows: list[Row], at: int, graph: GraphNames) -> tuple[list[str], int]:
    """Names from the fewest rows around `at` that tell the columns apart, and the last of those."""
    for height in range(1, _MOST_ROWS_OF_NAMES + 1):
        for top in range(min(at, len(rows) - height), max(0, at - height + 1) - 1, -1):
            stack = [row.cells for row in rows[top : top + height]]
            if len(set(map(len, stack))) > 1:
                continue
            # A spreadsheet's merged cell is saved as its text followed by empty cells.
            levels = [[*accumulate(cells, lambda a, b: str(b or a))] for cells in stack[:-1]]
            # The first column heads the rows, unless it is one of a group.
            skip = 0 if levels and len(set(levels[0][:2])) == 1 else 1
            levels = sorted([*levels, stack[-1]], key=lambda cells: cells[-1] not in graph)
            names = [
                ".".join(filter(None, bits)) if i >= skip and own[-1] else max(own, key=bool)
                for i, (bits, own) in enumerate(zip(zip(*levels), zip(*stack), strict=True))  # noqa: B905
            ]
            named = names[1 : max(row.width for row in rows[top : top + height])]
            if all(named) and len(set(named)) == len(named):
                return names, top + height - 1
    return list(rows[at].cells), at


def _holds_names(name: str, row: Row, below: list[Row], graph: GraphNames) -> bool:
    """Whether a first row of numbers names the columns, as sensor numbers or times do."""
    cells = [cell for cell in row.cells if cell]
    kinds, next_kinds = _kinds(row), _kinds(below[0]) if below else []
    if _DATE in kinds or len(set(cells)) < len(cells):
        return False
    if (_TEXT, _NUMBER) in zip(kinds, next_kinds, strict=False):
        return True
    numbers = cells[kinds[0] == _TEXT :]
    if not all(cell.isdecimal() and len(cell) < 20 for cell in numbers):
        return False
    steps = {int(second) - int(first) for first, second in pairwise(numbers)}
    if len(numbers) > 2 and len(steps) == 1 and (int(numbers[0]) < 2 or len(numbers) > 9):
        return True
    if numbers != cells:
        return False
    later = [cell for other in below[:20] for cell in other.cells[:_COLUMNS_LOOKED_AT] if cell]
    fractions = sum(not cell.removeprefix("-").isdigit() for cell in later)
    if (
        sum(cell in graph for cell in cells) * 2 > len(cells)
        or (len(cells) > 2 and fractions * 2 > len(later))
        or (graph and all(node.isdigit() for node in graph.nodes) and not row.cells[0])
    ):
        return True
    raise InputError(
        f"{name}, line {row.line}: {listed(cells, 3)} may be the nodes' names or their first "
        "readings. Pass --header or --no-header."
    )


def _numbered(name: str, data: Row) -> Header:
    """Names for a file without any: "time", "node", and the value columns from 0."""
    kinds = _kinds(data)
    words = {0: "time"} if _DATE not in kinds and is_epoch(data.cells[0]) else {}
    words |= {kinds.index(k): word for k, word in ((_DATE, "time"), (_TEXT, "node")) if k in kinds}
    numbers = map(str, range(len(data.cells)))
    names = tuple(words.get(i) or next(numbers) for i in range(len(data.cells)))
    return Header(names, data.line, f"{name} has no header: its value columns count from 0.")
