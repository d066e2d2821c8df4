"""Edge lists: source, target and perhaps a weight, with or without a header."""

import math
import re
from collections import Counter
from dataclasses import dataclass

from ockg.pipeline.errors import InputError
from ockg.pipeline.files.graphs.draft import Draft
from ockg.pipeline.files.tables.dialect import Row
from ockg.pipeline.files.tables.numbers import is_number
from ockg.pipeline.files.tables.small import SmallTable, find_column
from ockg.pipeline.names import keyword, listed, quoted, tidy, whole_number

_SUFFIX = r"(node|id|name|station|sensor|stop|bus|vertex){0,2}"
_SOURCE = re.compile(
    rf"(source|src|from|origin|start|parent|upstream|sender|left|quelle|von){_SUFFIX}|{_SUFFIX}[1a]"
)
_NEIGHBOUR = re.compile(r"neighbou?r(id|name)?")
_TARGET = re.compile(
    rf"(target|tgt|dst|dest|destination|to|end|child|downstream|receiver|right|ziel|nach){_SUFFIX}|{_SUFFIX}[2b]"
)
_LETTER_HEADERS = (["u", "v"], ["i", "j"])
_WEIGHT = ("weight", "weights", "w", "strength", "similarity")
_DISTANCE = re.compile(r"dist|length|cost|km$|miles|latency|delay|duration")
_NETWORKX_DATA = re.compile(r"\{(?:'weight': ?(\S+))?\}")


@dataclass(frozen=True)
class _Columns:
    source: int = 0
    target: int = 1
    weight: int | None = None
    weight_name: str = ""


def find_header(rows: list[Row]) -> int | None:
    """The row, among the first, that names a source and a target."""
    for i, row in enumerate(rows[:20]):
        if _named_ends(row) and not _comes_again(row, rows[i + 1 :]):
            return i
    return None


def read_edge_list(table: SmallTable, draft: Draft) -> None:
    header, rows = _split_header(table.rows, draft)
    columns = _named_columns(header, rows, draft) if header else _bare_columns(rows, table)
    rows = [row for row in rows if not header or row.cells != header.cells]
    for row in rows:
        if header and any(row.cells[len(header.cells) :]):
            raise InputError(
                f"{table.name}, line {row.line}: {len(row.cells)} cells, but the header has "
                f"{len(header.cells)}. Put quotes around a cell that holds the separator."
            )
    pairs = [_ends(row, columns) for row in rows]
    digits = {name: whole_number(name) for ends in pairs for name in ends}
    numbered = all(digits.values())
    for row, ends in zip(rows, pairs, strict=True):
        names = [digits[name] or name for name in ends] if numbered else ends
        if len(names) == 2:
            draft.add_edge(names[0], names[1], _weight(table, row, columns))
        elif names:
            draft.add_node(names[0])


def _ends(row: Row, columns: _Columns) -> list[str]:
    cells = (row.cells[i] for i in (columns.source, columns.target) if i < len(row.cells))
    return [name for cell in cells if (name := tidy(cell))]


def _weight(table: SmallTable, row: Row, columns: _Columns) -> float:
    if columns.weight is None:
        return 1.0
    if data := _NETWORKX_DATA.fullmatch(" ".join(row.cells[columns.weight :])):
        row = Row(row.line, [*row.cells[: columns.weight], data[1] or "1"])
    weight = table.number(row, columns.weight, columns.weight_name)
    if weight < 0:
        raise table.negative_weight(row, columns.weight, columns.weight_name)
    if not math.isnan(weight):
        return weight
    if any(row.cells[columns.weight : columns.weight + 1]):
        raise InputError(
            f"{table.place(row, columns.weight, columns.weight_name)}: "
            f"{quoted(row.cells[columns.weight])} is not a weight. Leave the cell empty for 1."
        )
    return 1.0


def _named_ends(row: Row) -> tuple[int, int] | None:
    words = [keyword(cell) for cell in row.cells]
    source, target = (
        next((i for i, word in enumerate(words) if len(word) > 1 and name.fullmatch(word)), None)
        for name in (_SOURCE, _TARGET)
    )
    if source is not None and target is not None:
        return source, target
    neighbours = len(words) > 1 and _NEIGHBOUR.fullmatch(words[1])
    return (0, 1) if neighbours or words[:2] in _LETTER_HEADERS else None


def _comes_again(row: Row, below: list[Row]) -> bool:
    """Whether the row's names are nodes of other rows, as "node1" and "node2" can be."""
    ends = _named_ends(row) or (0, 1)
    names = {row.cells[i] for i in ends}
    if {keyword(name) for name in names} == {"source", "target"}:
        return False
    series = {re.sub(r"\d+$", "0", name) for name in names}
    others = (cell for other in below if other.cells != row.cells for cell in other.cells[:2])
    return any(re.sub(r"\d+$", "0", cell) in series for cell in others)


def _split_header(rows: list[Row], draft: Draft) -> tuple[Row | None, list[Row]]:
    if (found := find_header(rows)) is not None:
        return rows[found], rows[found + 1 :]
    if any(row.filled > 1 for row in rows) and rows[0].filled == 1 and " " in rows[0].cells[0]:
        draft.notes.append(f"{draft.name}: line {rows[0].line} was taken as a title.")
        rows = rows[1:]
    first, below = rows[0], rows[1:]
    if first.filled == 1:
        lone = keyword(first.cells[0]) in ("node", "nodes", "source") and bool(below)
        return (first, below) if lone else (None, rows)
    for i, cell in enumerate(first.cells):
        under = [row.cells[i] for row in below[:100] if any(row.cells[i : i + 1])]
        words_above_numbers = cell and not is_number(cell) and cell[0] not in "{"
        heads = under and words_above_numbers and all(map(is_number, under))
        if heads and (i > 1 or not _comes_again(first, below)):
            return first, below
    return None, rows


def _named_columns(header: Row, rows: list[Row], draft: Draft) -> _Columns:
    source, target = _named_ends(header) or _leading_ends(header, rows, draft.name)
    names = header.cells
    weight = find_column(names, _WEIGHT)
    if weight is not None:
        return _Columns(source, target, weight, names[weight])
    numeric = [
        i
        for i, name in enumerate(names)
        if name and i not in (source, target) and _is_numeric(rows, i)
    ]
    if len(names) == 3 and numeric and not _is_other_than_weight(names[numeric[0]]):
        draft.notes.append(f"{draft.name}: column {quoted(names[numeric[0]])} gives the weights.")
        return _Columns(source, target, numeric[0], names[numeric[0]])
    if numeric:
        draft.notes.append(
            f"{draft.name}: every edge has weight 1, and {listed([names[i] for i in numeric])} "
            'went unused. To give weights (larger for nodes more alike), name a column "weight".'
        )
    return _Columns(source, target)


def _leading_ends(header: Row, rows: list[Row], name: str) -> tuple[int, int]:
    """The first two named columns, unless this looks like something other than an edge list."""
    named = [i for i, cell in enumerate(header.cells) if cell]
    if len(named) == 1:
        return named[0], len(header.cells)
    weight = find_column(header.cells, _WEIGHT)
    numbered = _is_numeric(rows, named[1])
    is_plain = len(named) == len(header.cells) <= 3 and numbered == _is_numeric(rows, named[0])
    if weight in named[:2] or (numbered and not is_plain and weight is None):
        raise InputError(
            f'{name}, line {header.line}: an edge list needs columns named "source" and "target", '
            f"and a matrix the same names above and beside. This has {listed(header.cells)}."
        )
    return named[0], named[1]


def _is_other_than_weight(name: str) -> bool:
    word = keyword(name)
    return bool(_DISTANCE.search(word)) or word.endswith(("id", "index", "key"))


def _is_numeric(rows: list[Row], column: int) -> bool:
    votes = Counter(
        is_number(row.cells[column]) for row in rows[:100] if any(row.cells[column : column + 1])
    )
    return votes[True] > votes[False]


def _bare_columns(rows: list[Row], table: SmallTable) -> _Columns:
    for row in rows:
        if any(row.cells[3:]) and not row.cells[2].startswith("{"):
            raise InputError(
                f"{table.name}, line {row.line}: this is neither an edge list (source, target, "
                "weight) nor a square matrix. Add a header that names the source and the target."
            )
    return _Columns(weight=2)
