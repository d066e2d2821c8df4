"""Adjacency matrices, with names above, beside, both or neither."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ockg.pipeline.errors import InputError
from ockg.pipeline.files.graphs.draft import Draft
from ockg.pipeline.files.tables.dialect import Row
from ockg.pipeline.files.tables.numbers import MISSING, is_number
from ockg.pipeline.files.tables.small import SmallTable
from ockg.pipeline.names import in_order, keyword, listed, tidy
from ockg.pipeline.textfiles.limits import MAX_MATRIX_ROWS

DENSE_EDGES = 50_000
KEPT_EDGES = 10
_MOST_TITLES = 20


class UnnamedMatrixError(InputError):
    """The matrix can only be read together with a recording, whose columns name its rows."""


def read_matrix(table: SmallTable, draft: Draft, nodes: Sequence[str] | None) -> bool:
    """Fill the draft and return True, if the table is a matrix."""
    rows, width = _outline(table)
    while len(rows) > 2 and rows[0].filled == 1 and width > 2 and _words(rows[0].cells):
        rows = rows[1:]
    if not rows:
        return False
    above = [tidy(cell) for cell in (rows[0].cells + [""] * width)[:width]]
    beside = [tidy(row.cells[0]) for row in rows]

    spelling = {name.casefold(): name for name in beside}
    if len(spelling) == len(beside):
        above = [spelling.get(name.casefold(), name) for name in above]

    if len(rows) == width > 1 and _same_names(above[1:], beside[1:]) and _labels(rows, above):
        _fill(table, draft, rows[1:], beside[1:], above[1:], skip=1)
    elif len(rows) == width > 2 and _same_names(above[: width - 1], beside[1:]) and _words(above):
        _fill(table, draft, rows[1:], beside[1:], above[: width - 1], skip=1)
    elif len(rows) == width + 1 and _are_names(above) and _is_square(rows[1:], 0):
        _fill(table, draft, rows[1:], above, above, skip=0)
    elif len(rows) == width - 1 and _are_names(beside) and _is_square(rows, 1):
        _fill(table, draft, rows, beside, beside, skip=1)
    elif len(rows) == width and _is_square(rows, 0):
        names = _borrowed_names(table.name, width, nodes)
        draft.notes.append(f"{table.name} has no names. Its rows were taken as {listed(names, 3)}.")
        _fill(table, draft, rows, names, names, skip=0)
    else:
        return False
    return True


def _outline(table: SmallTable) -> tuple[list[Row], int]:
    """The first rows whole and the others' first cells, and the width. No rows if not square."""
    rows: list[Row] = []
    width = 0
    for row in table.scan():
        width = max(width, row.width)
        if len(rows) > width + _MOST_TITLES:
            return [], width
        rows.append(row if len(rows) < _MOST_TITLES + 4 else Row(row.line, row.cells[:1]))
    if (
        len(rows) > 2
        and keyword(last := rows[-1].cells[0]) == "total"
        and last not in rows[0].cells
    ):
        rows.pop()
    return rows, width


def _are_names(cells: list[str]) -> bool:
    return all(cells) and len(set(cells)) == len(cells)


def _words(cells: list[str]) -> bool:
    return not all(is_number(cell) for cell in cells if cell)


def _same_names(above: list[str], beside: list[str]) -> bool:
    return _are_names(above) and sorted(above) == sorted(beside)


def _labels(rows: list[Row], above: list[str]) -> bool:
    """A symmetric matrix's first row and column agree too, so its corner has to tell."""
    if not above[0]:
        return True
    return not is_number(above[0]) and all(_numeric(row.cells[1:]) for row in rows[1:3])


def _numeric(cells: list[str]) -> bool:
    """Mostly numbers, so that one slip is reported as a bad cell."""
    wrong = sum(not is_number(cell) and cell.lower() not in MISSING for cell in cells[:50])
    return wrong * 4 <= len(cells[:50])


def _is_square(rows: list[Row], skip: int) -> bool:
    if not all(_numeric(row.cells[skip:]) for row in rows[:3]):
        return False
    if len(rows[0].cells) > 3 and rows[0].width != 3:
        return True
    # So few columns could be an edge list of numbered nodes. Symmetry tells them apart.
    cells = [row.cells[skip:] for row in rows]
    return all(
        cells[i][j : j + 1] == cells[j][i : i + 1] for i in range(len(rows)) for j in range(i)
    ) and all(row[i : i + 1] == cells[0][:1] for i, row in enumerate(cells))


def _borrowed_names(name: str, size: int, nodes: Sequence[str] | None) -> Sequence[str]:
    if nodes is None:
        raise UnnamedMatrixError(
            f"{name} is a matrix without node names. Add a header row, "
            "or let `ockg init` name its rows after a recording's columns."
        )
    if len(nodes) != size:
        raise InputError(
            f"{name} is a matrix of {size} unnamed rows, but the recording has {len(nodes)} "
            f"nodes: {listed(nodes)}. Add a header row of names, or drop columns with --ignore."
        )
    return nodes


def _fill(
    table: SmallTable,
    draft: Draft,
    rows: list[Row],
    sources: Sequence[str],
    targets: Sequence[str],
    skip: int,
) -> None:
    """`rows` are those of the outline that hold the weights."""
    if len(sources) > MAX_MATRIX_ROWS:
        raise InputError(
            f"{table.name} is a matrix of {len(sources):,} rows, and the limit is "
            f"{MAX_MATRIX_ROWS:,}. Give the graph as an edge list."
        )
    nodes = in_order(sources)
    rank = {node: i for i, node in enumerate(nodes)}
    columns = np.array([rank[target] for target in targets])
    weights = np.zeros((len(nodes), len(nodes)))
    negative: InputError | None = None
    whole = (row for row in table.scan() if row.line >= rows[0].line)
    for source, row in zip(sources, whole, strict=False):
        values = weights[rank[source], columns] = np.nan_to_num(table.numbers(row, skip, targets))
        if not negative and (values < 0).any():
            at = int((values < 0).argmax())
            negative = table.negative_weight(row, skip + at, targets[at])
    np.fill_diagonal(weights, 0)
    if np.count_nonzero((weights != 0) | (weights.T != 0)) > 2 * DENSE_EDGES:
        weights = _strongest(np.maximum(weights, weights.T))
        draft.notes.append(
            f"{table.name} is a dense matrix, so each node kept its {KEPT_EDGES} strongest edges: "
            "those with the largest weights above 0. To keep others, give an edge list."
        )
    elif negative:
        raise negative
    for node in nodes:
        draft.add_node(node)
    for i, j in np.argwhere(weights > 0).tolist():
        draft.add_edge(nodes[i], nodes[j], float(weights[i, j]))


def _strongest(weights: NDArray[np.float64]) -> NDArray[np.float64]:
    """Of equal weights a node keeps those of the next nodes by name, so that no hub arises."""
    for i, row in enumerate(weights):
        weaker = np.argsort(-np.roll(row, -i), kind="stable")[KEPT_EDGES:]
        row[(weaker + i) % len(row)] = 0
    return weights
