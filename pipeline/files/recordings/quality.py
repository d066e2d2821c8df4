"""A historian's word on each value. One that it marks as bad is missing, whatever the cell says."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ockg.pipeline.files.recordings.block import Block, as_text
from ockg.pipeline.files.recordings.columns import Columns

_NAME = re.compile(r"(.*?)(?:opc|data)?(quality|status|^good)(?:code|flag|detail)?")
_BAD = re.compile("bad|uncertain|invalid|questionable|doubtful|suspect|false$", re.IGNORECASE)
_OPC_GOOD = range(192, 220)


@dataclass(frozen=True)
class Quality:
    column: int
    judged: list[int]
    zero_is_good: bool

    def bad_rows(self, block: Block) -> NDArray[np.bool_]:
        cells, rows = block.distinct(self.column)
        return np.array([self._is_bad(cell) for cell in as_text(cells).to_pylist()])[rows]

    def _is_bad(self, cell: str) -> bool:
        if not re.fullmatch("[0-9]{1,10}", cell):
            return bool(_BAD.match(cell))
        return int(cell) not in _OPC_GOOD and not (self.zero_is_good and not int(cell))


def take_qualities(columns: Columns) -> list[Quality]:
    """One that is named after no column judges the whole row, or if repeated the column before."""
    found = []
    for i in columns.others():
        if not (name := _NAME.fullmatch(columns.words[i])):
            continue
        judged = [j for j in columns.free if j != i]
        if name[1] or columns.words.count(name[0]) > 1:
            judged = [j for j in judged if j < i and columns.words[j].startswith(name[1])][-1:]
        cells = [cell.lower() for cell in columns.block.sample(i)]
        in_words = any(cell.startswith(("good", "bad")) for cell in cells)
        in_words |= name[2] != "status" and (columns.is_text(i) or "true" in cells)
        zero_is_good = "192" not in cells and "0" in cells and "value" in columns.words
        in_codes = ("192" in cells or zero_is_good) and len(cells) < 20 and name[0] != "status"
        if judged and (in_words or (in_codes and all(map(str.isdigit, cells)))):
            found.append(Quality(columns.take(i), judged, zero_is_good))
    return found
