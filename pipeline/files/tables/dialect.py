"""Splitting delimited text into rows, with the separator found from the text itself."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

from ockg.pipeline.errors import InputError
from ockg.pipeline.textfiles.limits import MAX_COLUMNS, check_columns

SPACES = " "
_SEPARATORS = "\t;|,"
_DECLARED = re.compile(r'"?sep=(.)"?[,;]*\n', re.IGNORECASE)
_REMARK = re.compile(r"```|#(\s|#|$|(group|datatype|default)\b)|% |//|\"?sep=.?\"?$")
_LINE = re.compile(r".+\n?|\n")


@dataclass(frozen=True, slots=True)
class Row:
    line: int
    """where the row starts, counted from 1"""
    cells: list[str]

    @property
    def is_remark(self) -> bool:
        """A comment, a Markdown fence, InfluxDB's annotation or Excel's line for the separator."""
        return bool(_REMARK.match(self.cells[0]))

    @property
    def filled(self) -> int:
        return sum(map(bool, self.cells))

    @property
    def width(self) -> int:
        """Up to its last cell that is filled."""
        return next((i for i in range(len(self.cells), 0, -1) if self.cells[i - 1]), 0)


def find_separator(text: str) -> str:
    """The separator that cuts the most of the first lines into the same number of cells."""
    if declared := _DECLARED.match(text):
        return declared[1]
    lines = (line for line in _lines(text) if line.strip() and not _REMARK.match(line))
    sample = [_unquoted(line).strip(" \n") for line in islice(lines, 60)]

    def agreement(counts: list[int]) -> int:
        usual = Counter(filter(None, counts)).most_common(1)
        return usual[0][1] if usual else 0

    votes = {mark: agreement([line.count(mark) for line in sample]) for mark in _SEPARATORS}
    best = max(votes, key=votes.__getitem__)
    spaced = agreement([len(line.split(None, MAX_COLUMNS)) - 1 for line in sample])
    with_spaces = sum(" " in line for line in sample)
    if votes[best] * 2 < spaced and with_spaces * 2 > len(sample) and not _is_one_column(sample):
        return SPACES
    return best if votes[best] else ","


def _is_one_column(sample: list[str]) -> bool:
    return len(sample[0].split(None, 1)) == 1 and len(sample[-1].split(None, 1)) == 1


def _unquoted(line: str) -> str:
    return re.sub(r'"[^"]*"', "_", line, count=MAX_COLUMNS)


def _lines(text: str) -> Iterator[str]:
    # StringIO would copy the text, at four bytes a character.
    return (line[0] for line in _LINE.finditer(text))


def split_rows(text: str, separator: str, name: str, first_line: int = 1) -> Iterator[Row]:
    """Every row but the blank lines, its cells trimmed."""
    line = first_line

    def checked(one: str) -> str:
        if separator == SPACES:
            one = one.strip().replace("\t", " ") + "\n"
        if len(one) > MAX_COLUMNS:
            padding = one.count("  ") * 2 if separator == SPACES else 0
            check_columns(f"{name}, line {line}", one.count(separator) + 1 - padding)
        return one

    reader = csv.reader(map(checked, _lines(text)), delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            if len(cells) > 1 or (cells and cells[0].strip()):
                yield Row(line, list(map(str.strip, cells)))
            line = first_line + reader.line_num
    except csv.Error as error:
        raise InputError(
            f"{name}, line {line}: this is not a table ({error}). Is a quote left open?"
        ) from None
