"""A table's columns, judged by their names and first cells, and handed out one job at a time."""

import re
from collections.abc import Collection, Sequence

from ockg.pipeline.config.reading import ReadingOptions
from ockg.pipeline.errors import InputError
from ockg.pipeline.files.node_names import GraphNames
from ockg.pipeline.files.recordings.block import Block
from ockg.pipeline.files.recordings.nested import VALUES
from ockg.pipeline.files.tables.numbers import MISSING, is_number, is_quantity
from ockg.pipeline.names import keyword, listed, quoted, suggestion, tidy


class Columns:
    def __init__(self, block: Block, file: str, options: ReadingOptions, graph: GraphNames) -> None:
        self.block, self.file, self.options, self.graph = block, file, options, graph
        self.names = [name if name in graph else _respelled(name) for name in block.names]
        self.words = ["metric" if name == "__name__" else keyword(name) for name in self.names]
        ignored = {tidy(name).casefold() for name in options.ignore}
        bare = (name.removeprefix(VALUES).casefold() for name in self.names)
        self.free = dict.fromkeys(i for i, name in enumerate(bare) if name not in ignored)
        self._values = {i for i, name in enumerate(self.names) if name in graph or VALUES in name}

    def take(self, column: int) -> int:
        del self.free[column]
        return column

    def stated(self, name: str, flag: str) -> int:
        for i in self.free:
            if self.names[i].casefold() == tidy(name).casefold():
                return self.take(i)
        raise InputError(
            f"{flag}: {self.file} has no column {quoted(name)}{suggestion(name, self.names)}. "
            f"Its columns are {listed(self.names)}."
        )

    def others(self) -> list[int]:
        """The free columns that are not named after a node, nor part of a reading's values."""
        return [i for i in self.free if i not in self._values]

    def named(self, vocabulary: Sequence[str]) -> list[int]:
        found = [i for i in self.others() if self.words[i] in vocabulary]
        return sorted(found, key=lambda i: vocabulary.index(self.words[i]))

    def share_in_graph(self, column: int) -> float:
        cells = self.block.sample(column)
        return sum(tidy(cell) in self.graph for cell in cells) / max(1, len(cells))

    def is_chosen(self, column: int) -> bool:
        return self.names[column].casefold() in map(str.casefold, self.options.features)

    def is_text(self, column: int) -> bool:
        return is_text(self.block, column, self.options.missing)


def _respelled(name: str) -> str:
    """InfluxDB has "_value", and pandas stores a header of two rows as "('pump', 'flow')"."""
    if re.fullmatch(r"\(('[^']*'|\d+)(, ('[^']*'|\d+))+\)", name):
        return ".".join(filter(None, map("".join, re.findall(r"'([^']*)'|(\d+)", name))))
    return f"{VALUES}0" if name == "_value" else name


def is_text(block: Block, column: int, missing: Collection[str] = ()) -> bool:
    """Words or dates, with not one number among the first."""
    if is_number(str(block.columns[column][0])):
        return False
    cells = [c for c in block.sample(column, 30) if c.lower() not in MISSING and c not in missing]
    return bool(cells) and not any(map(is_quantity, cells))
