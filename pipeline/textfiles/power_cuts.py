"""The NUL bytes that a logger leaves where it lost power while writing."""

import re
from collections import Counter

# A few NULs fill a cell of fixed width. A power cut leaves the rest of a disk's block.
_PADDING = re.compile(rb'(?<!\0)\0{1,31}+(?=[,;\t|"\n])')


def without_nuls(lines: bytes) -> bytes:
    """What follows NULs is kept if it is a whole line. What they cut short becomes a blank line.

    A number that was cut in two still looks like one, so the pieces are never joined.
    """
    rows = lines.splitlines(keepends=True)
    shapes = Counter(_shape(row) for row in rows[:1000] if b"\0" not in row and row.strip())
    usual = max(shapes, key=shapes.__getitem__, default=None)
    for i, row in enumerate(rows):
        if b"\0" in row:
            last = _PADDING.sub(b"", row).rpartition(b"\0")[2]
            rows[i] = last if usual in (None, _shape(last)) else b"\n"
    return b"".join(rows)


def _shape(row: bytes) -> int:
    """How many cells the row has, whatever its separator."""
    return next((row.count(mark) for mark in b"\t;|, " if mark in row), 0)
