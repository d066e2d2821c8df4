"""A historian's word on each value. One that it marks as bad is missing, whatever the cell says."""

import re
from dataclasses import dataclass

import numpy as np

from ockg.pipeline.files.recordings.block import Block, Mask, as_text
from ockg.pipeline.files.recordings.columns import Columns

_NAME = re.compile(r"(.*?)(?:opc|data)?(qualit(?:y|ät)|status|^flag|^good)(?:code|flag|detail)?")
# OPC's words and its hexadecimal codes, and what other historians have for them
_BAD = re.compile(
    r"bad|uncertain|not.?connected|out.?of.?service|last.?known|.*(fail|error)|0x[48]|invalid"
    r"|questionable|doubtful|suspect|stale|schlecht|(false|b)$",
    re.IGNORECASE,
)
_OPC_GOOD = [str(code) for code in range(192, 220)]


@dataclass(frozen=True)
class Quality:
    column: int
    judged: list[int]
    good_codes: list[str]

    def bad_rows(self, block: Block) -> Mask:
        cells, rows = block.distinct(self.column)
        words = (cell.removesuffix(".0") for cell in as_text(cells).to_pylist())
        bad = [one not in self.good_codes if one.isdigit() else _BAD.match(one) for one in words]
        return np.array(bad, bool)[rows]


def take_qualities(columns: Columns) -> list[Quality]:
    """One that is named after no column judges the whole row, or if repeated the column before."""
    found = []
    for i in columns.others():
        if not (name := _NAME.fullmatch(columns.words[i])) or columns.is_chosen(i):
            continue
        judged = [j for j in columns.free if j != i]
        if name[1] or columns.words.count(name[0]) > 1:
            judged = [j for j in judged if j < i and columns.words[j].startswith(name[1])][-1:]
        cells = [cell.lower().removesuffix(".0") for cell in columns.block.sample(i)]
        # A device's own status or flag is a thing to watch, unless it is in a historian's words.
        is_sure = name[2] not in ("status", "flag")
        in_words = any(cell.startswith(("good", "bad")) for cell in cells)
        in_words |= is_sure and (columns.is_text(i) or "true" in cells)
        codes = as_text(columns.block.columns[i][:20_000]).to_pylist()
        good = [code for code in ("0", "1", "100") if codes.count(code) > 0.8 * len(codes)]
        good = _OPC_GOOD if "192" in cells else good if is_sure and "value" in columns.words else []
        if judged and (in_words or (good and len(cells) < 20 and all(map(str.isdigit, cells)))):
            found.append(Quality(columns.take(i), judged, good or _OPC_GOOD))
    return found
