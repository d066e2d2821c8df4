"""The nodes and features of a recording, numbered as they are met."""

from collections import Counter
from collections.abc import Collection, Sequence

import numpy as np

from ockg.pipeline.config.reading import ReadingOptions
from ockg.pipeline.errors import InputError
from ockg.pipeline.files.node_names import GraphNames
from ockg.pipeline.files.recordings.block import Ints, Place
from ockg.pipeline.names import in_order, listed, quoted, suggestion, tidy
from ockg.topics.readings import MAX_FEATURES

IGNORED = -1
Feature = tuple[str, ...]
"""The parts of its name, as ("disk", "used"). The last will do where no other has it."""


class Catalogue:
    def __init__(self, graph: GraphNames, options: ReadingOptions) -> None:
        self.graph = graph
        self.nodes: dict[str, int] = {}
        self.met: dict[str, str] = {}
        """The names of all columns, nodes and features, by their lower case."""
        self.reporting: set[int] = set()
        self.filled: set[int] = set()
        """The nodes and the features that have a value."""
        self.keeps_order = False
        self._ignore = {tidy(name).casefold(): name for name in options.ignore}
        self._wanted = {tidy(name).casefold(): name for name in options.features}
        self._chosen: set[str] = set()
        self._features: dict[str, tuple[int, Feature]] = {}
        self._cells: dict[str, int] = {}
        self._spellings: dict[str, str] = {}

    def start_file(self) -> None:
        self._cells.clear()
        self._spellings.clear()

    def ignores(self, name: str) -> bool:
        self.met[name.casefold()] = name
        return name.casefold() in self._ignore

    def node_numbers(self, cells: Sequence[str], place: Place) -> Ints:
        for i, cell in enumerate(cells):
            if cell in self._cells:
                continue
            if not (name := tidy(cell)):
                raise InputError(f"{place(i)}: the node is missing. Name it or delete the row.")
            node = self.graph.spelling(name)
            if (other := self._spellings.setdefault(node, name)) != name:
                raise InputError(
                    f"{place(i)}: both {quoted(other)} and {quoted(name)} occur. "
                    "Spell them alike if they are one node, or give the graph both."
                )
            ignored = self.ignores(name)
            self._cells[cell] = IGNORED if ignored else self.nodes.setdefault(node, len(self.nodes))
        return np.array([self._cells[cell] for cell in cells], np.int64)

    def feature_number(self, feature: Feature, column: str) -> int:
        """`column` heads the values, and choosing it chooses them."""
        name = ".".join(feature)
        spellings = {one.casefold(): one for one in (name, *feature, *name.split("."))}
        self.met |= spellings
        self._chosen |= (chosen := {*spellings, column.casefold()} & self._wanted.keys())
        if spellings.keys() & self._ignore or (self._wanted and not chosen and not name.isdigit()):
            return IGNORED
        if name.casefold() not in self._features and len(self._features) == MAX_FEATURES:
            raise InputError(
                f"The recording has more than {MAX_FEATURES:,} features, which is the limit. "
                "Name those that you want, as in --features flow,level."
            )
        return self._features.setdefault(name.casefold(), (len(self._features), feature))[0]

    def check_names(self) -> None:
        """Features without names take those that are given, if they are as many."""
        renames = are_unnamed(self._features) and len(self._features) == len(self._wanted)
        lacking = [self._wanted[key] for key in self._wanted if key not in self._chosen]
        unmet = [self._ignore[key] for key in self._ignore if key not in self.met]
        for flag, names in (("--features", [] if renames else lacking), ("--ignore", unmet)):
            if names and (known := list(self.met.values())):
                raise InputError(
                    f"{flag}: the recording has no {quoted(names[0])}"
                    f"{suggestion(names[0], known)}. Its names are {listed(known)}."
                )

    def features(self) -> tuple[dict[str, int], list[str]]:
        """Each feature's name and number, as chosen or else by name. And those without a value."""
        ends = Counter(feature[-1].casefold() for _, feature in self._features.values())
        numbers = {}
        for full, (number, feature) in self._features.items():
            end = feature[-1]
            is_clear = ends[end.casefold()] == 1 and not end.isdigit() and full not in self._wanted
            numbers[end if is_clear else ".".join(feature)] = number
        found = [name for name in numbers if numbers[name] in self.filled or are_unnamed(numbers)]
        found = found if self.keeps_order else in_order(found)
        if self._wanted and not self._chosen:
            return {name: numbers[str(i)] for i, name in enumerate(self._wanted.values())}, []
        folded = {n.casefold().rpartition(".")[2]: number for n, number in numbers.items()}
        folded |= {name.casefold(): number for name, number in numbers.items()}
        if len(self._wanted) == len(numbers) and self._wanted.keys() <= folded.keys():
            return {name: folded[key] for key, name in self._wanted.items()}, []
        if "0" in found and not all(map(str.isdigit, found)):
            raise InputError(
                "Some readings name their values and some do not "
                f"({listed([name for name in found if not name.isdigit()])} against a plain "
                "number or list). Write them all one way."
            )
        return {name: numbers[name] for name in found}, [n for n in numbers if n not in found]


def are_unnamed(features: Collection[str]) -> bool:
    return set(features) == set(map(str, range(len(features))))
