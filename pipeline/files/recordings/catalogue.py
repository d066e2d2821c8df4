"""The nodes and features of a recording, numbered as they are met."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from ockg.pipeline.core.join.values import Readings
from ockg.pipeline.errors import InputError
from ockg.pipeline.files.node_names import GraphNames
from ockg.pipeline.names import in_order, listed, quoted, tidy
from ockg.topics.readings import MAX_FEATURES

Place = Callable[[int], str]
IGNORED = -1


class Catalogue:
    def __init__(self, graph: GraphNames, ignore: Sequence[str]) -> None:
        self.graph = graph
        self.nodes: dict[str, int] = {}
        self.ignored: set[str] = set()
        """The names to ignore that were met, in lower case."""
        self._ignore = {tidy(name).casefold() for name in ignore}
        self._features: dict[str, int] = {}
        self._feature_names: list[str] = []
        self._reporting: set[int] = set()
        self._filled: set[int] = set()
        self._keep_order = False
        self._cells: dict[str, int] = {}
        self._spellings: dict[str, str] = {}

    def start_file(self) -> None:
        self._cells.clear()
        self._spellings.clear()

    def node_numbers(self, cells: Sequence[str], place: Place) -> NDArray[np.int64]:
        for i, cell in enumerate(cells):
            if cell in self._cells:
                continue
            name = tidy(cell)
            if not name:
                raise InputError(f"{place(i)}: the node is missing. Name it or delete the row.")
            node = self.graph.spelling(name)
            if (other := self._spellings.setdefault(node, name)) != name:
                raise InputError(
                    f"{place(i)}: both {quoted(other)} and {quoted(name)} occur. "
                    "Spell them alike if they are one node, or give the graph both."
                )
            self._cells[cell] = (
                IGNORED if self._ignores(name) else self.nodes.setdefault(node, len(self.nodes))
            )
        return np.array([self._cells[cell] for cell in cells], np.int64)

    def feature_numbers(self, cells: Sequence[str], place: Place) -> NDArray[np.int64]:
        numbers = {}
        for cell in dict.fromkeys(cells):
            name = tidy(cell)
            if self._ignores(name):
                numbers[cell] = IGNORED
                continue
            if name.casefold() not in self._features:
                if len(self._features) == MAX_FEATURES:
                    raise InputError(
                        f"{place(cells.index(cell))}: more than {MAX_FEATURES:,} features. "
                        "Drop some with --ignore."
                    )
                self._features[name.casefold()] = len(self._features)
                self._feature_names.append(name)
            numbers[cell] = self._features[name.casefold()]
        return np.array([numbers[cell] for cell in cells], np.int64)

    def admit(self, readings: Readings, features: NDArray[np.int64], verbatim: bool) -> Readings:
        """Drop ignored and blank readings. `verbatim` keeps blanks, as a worker's snapshots do."""
        # By columns, because numpy is slow to reduce many short rows.
        given = ~np.isnan(readings.values, order="F")
        given[:, features == IGNORED] = False
        given[readings.node == IGNORED] = False
        kept = readings.node != IGNORED if verbatim else given.any(axis=1)
        self._keep_order |= verbatim
        self._filled.update(features[given.any(axis=0) | verbatim].tolist())
        if not kept.all():
            readings = Readings(readings.ts[kept], readings.node[kept], readings.values[kept])
        self._reporting.update(np.flatnonzero(np.bincount(readings.node)).tolist())
        return readings

    def reporting(self) -> dict[str, None]:
        """The nodes that have a reading."""
        return {node: None for node, number in self.nodes.items() if number in self._reporting}

    def empty_features(self) -> list[str]:
        kept = self.features(())
        return [name for name in self._feature_names if name not in kept]

    def features(self, configured: Sequence[str]) -> dict[str, int]:
        """Each feature's name and number: as configured, or else sorted by name."""
        numbers = {name: i for i, name in enumerate(self._feature_names)}
        unnamed = are_unnamed(self._feature_names)
        found = [name for name, i in numbers.items() if i in self._filled or unnamed]
        found = found if self._keep_order else in_order(found)
        if not configured:
            if "0" in found and not all(map(str.isdigit, found)):
                raise InputError(
                    "Some readings name their values and some do not "
                    f"({listed([name for name in found if not name.isdigit()])} against a plain "
                    "number or list). Write them all one way."
                )
            return {name: numbers[name] for name in found}
        if unnamed and len(found) == len(configured):
            return {name: numbers[own] for name, own in zip(configured, found, strict=True)}
        wanted = {name.casefold() for name in configured}
        if not {name.casefold() for name in found} <= wanted <= set(self._features):
            raise InputError(
                f"The recording's features are {listed(found)}, but the configuration's are "
                f"{listed(configured)}. Correct `features` there, or drop columns with --ignore."
            )
        return {name: self._features[name.casefold()] for name in configured}

    def _ignores(self, name: str) -> bool:
        if found := name.casefold() in self._ignore:
            self.ignored.add(name.casefold())
        return found


def are_unnamed(features: Sequence[str]) -> bool:
    return set(features) == set(map(str, range(len(features))))
