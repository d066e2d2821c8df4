"""Rows among the data that are not data: empty ones, totals, and repeats of the header."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ockg.pipeline.files.recordings.block import Block, as_numpy, as_text
from ockg.pipeline.files.recordings.columns import Layout
from ockg.pipeline.files.tables.column_names import TOTAL_WORDS
from ockg.pipeline.names import keyword


def data_rows(block: Block, layout: Layout, skipped: Counter[str]) -> Block:
    """The block without its stray rows, which are counted in `skipped`."""
    key = next(i for i in (*layout.time, layout.node_column, *layout.values) if i is not None)
    cells, rows = block.distinct(key)
    text = as_text(cells)
    odd = pc.or_(pc.invert(pc.match_substring_regex(text, r"\d")), pc.equal(text, block.names[key]))
    if key == layout.node_column:
        odd = pc.is_in(text, pa.array(["", block.names[key]]))
    suspects = np.flatnonzero(as_numpy(odd)[rows])
    if not len(suspects):
        return block
    doubtful, kept = block.take(suspects), np.ones(len(block), bool)
    # A node in a file of its own has only the row's position to keep it in step with the others.
    blanks_count = not layout.time and len(set(layout.nodes or ())) == 1
    for kind, found in (
        ("empty row", _all_equal(doubtful, [""] * len(block.names)) & (not blanks_count)),
        ("repeated header", _all_equal(doubtful, block.names)),
        ("totals row", _labelled_total(doubtful, 0) | _labelled_total(doubtful, key)),
    ):
        kept[suspects[found]] = False
        skipped[kind] += int(found.sum())
    return block.take(np.flatnonzero(kept))


def _all_equal(block: Block, cells: Sequence[str]) -> NDArray[np.bool_]:
    equal = np.ones(len(block), bool)
    for column, cell in zip(block.columns, cells, strict=True):
        equal &= as_numpy(pc.equal(as_text(column), cell))
        if not equal.any():
            break
    return equal


def _labelled_total(block: Block, column: int) -> NDArray[np.bool_]:
    cells, rows = block.distinct(column)
    return np.array([keyword(cell) in TOTAL_WORDS for cell in as_text(cells).to_pylist()])[rows]
