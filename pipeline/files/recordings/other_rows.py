"""Rows among the data that are not data: empty ones, totals, and repeats of the header."""

from collections import Counter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ockg.pipeline.files.recordings.block import Block, Mask, as_numpy, as_text
from ockg.pipeline.files.tables.column_names import TOTAL_WORDS
from ockg.pipeline.names import keyword


def data_rows(block: Block, used: list[int], skipped: Counter[str], keep_empty: bool) -> Block:
    """The block without its stray rows, judged by the `used` columns and counted in `skipped`."""
    key = used[0]
    cells, rows = block.distinct(key)
    text = as_text(cells)
    odd = pc.match_substring_regex(text, rf"^\W*({'|'.join(TOTAL_WORDS)})?\W*$", ignore_case=True)
    suspect = as_numpy(pc.or_(odd, pc.is_in(text, pa.array([block.names[key]]))))[rows]
    if not suspect.any():
        return block
    doubtful, kept = block.where(suspect), np.ones(len(block), bool)
    for kind, found in (
        ("empty row", _all_equal(doubtful, dict.fromkeys(used, "")) & (not keep_empty)),
        ("repeated header", _all_equal(doubtful, {i: block.names[i] for i in used})),
        ("totals row", _labelled_total(doubtful, 0) | _labelled_total(doubtful, key)),
    ):
        kept[np.flatnonzero(suspect)[found]] = False
        skipped[kind] += int(found.sum())
    return block.where(kept)


def _all_equal(block: Block, cells: dict[int, str]) -> Mask:
    equal = np.ones(len(block), bool)
    for column, cell in cells.items():
        if equal.any():
            equal &= as_numpy(pc.equal(as_text(block.columns[column]), cell))
    return equal


def _labelled_total(block: Block, column: int) -> Mask:
    cells, rows = block.distinct(column)
    return np.array([keyword(cell) in TOTAL_WORDS for cell in as_text(cells).to_pylist()])[rows]
