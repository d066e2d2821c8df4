"""Tables with a row for each node and a column for each time."""

from collections import Counter

import numpy as np
import pyarrow as pa

from ockg.pipeline.files.recordings.block import Block, as_text
from ockg.pipeline.files.recordings.columns import is_text
from ockg.pipeline.files.recordings.dates import is_time
from ockg.pipeline.files.recordings.other_rows import data_rows
from ockg.pipeline.files.tables.column_names import TOTAL_WORDS
from ockg.pipeline.names import keyword

_MOST_LABELS = 20
_FEWEST_STEPS = 20


def upright(block: Block) -> Block:
    """A row for each value if the table is such a one, or else the block as it is."""
    names = list(block.names)
    while names and keyword(names[-1]) in ("", *TOTAL_WORDS):
        names.pop()
    is_counted = len(names) > _FEWEST_STEPS and names[-1].isdigit() and is_text(block, 0)
    is_step = str.isdigit if is_counted else is_time
    first = next((i for i, name in enumerate(names[:_MOST_LABELS]) if is_step(name)), 0)
    steps = names[first:]
    if not first or len(steps) < 2 or not all(map(is_step, steps[:20] + steps[-1:])):
        return block
    has_times = any(is_time(cell) for i in range(first) for cell in block.sample(i, 1))
    if has_times or (is_counted and len(block.distinct(0)[0]) * 1.5 < len(block)):
        return block
    labels = [i for i in range(first) if is_text(block, i)] or [0]
    block = data_rows(block, [*labels, *range(first, len(names))], Counter(), keep_empty=False)
    step, row = np.divmod(np.arange(len(steps) * len(block)), len(block))
    values = pa.concat_arrays([as_text(column) for column in block.columns[first : len(names)]])
    return Block(
        ("time", *(names[i] or "node" for i in labels), "value"),
        [pa.array(steps).take(step), *(block.columns[i].take(row) for i in labels), values],
        lambda i: f"{block.place_of(int(row[i]))} at {steps[step[i]]}",
    )
