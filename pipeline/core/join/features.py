"""A graph's features: given in its configuration, or elected from its first readings."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass
from functools import cached_property

from ockg.pipeline.core.join.sources import REORDER
from ockg.topics.readings import MAX_FEATURES, Reading, ReadingError

_ENOUGH = 3


@dataclass(frozen=True)
class Layout:
    """The columns of a snapshot. `names` is empty when they have none."""

    width: int
    names: tuple[str, ...] = ()

    def arrange(self, reading: Reading) -> tuple[tuple[float, ...], int]:
        """The reading's values in this order. Those it leaves out are NaN, and get a bit each."""
        if not reading.values:
            return (math.nan,) * self.width, 0
        if not reading.features and len(reading.values) == self.width:
            return reading.values, 0
        if reading.features and all(map(self._columns.__contains__, reading.features)):
            values, lacks = [math.nan] * self.width, (1 << self.width) - 1
            for name, value in zip(reading.features, reading.values, strict=True):
                values[self._columns[name]] = value
                lacks ^= 1 << self._columns[name]
            return tuple(values), lacks
        found = Layout(len(reading.values), reading.features)
        raise ReadingError("wrong_features", f"The reading has {found}, but the graph has {self}.")

    @cached_property
    def _columns(self) -> dict[str, int]:
        return {name: column for column, name in enumerate(self.names)}

    def __str__(self) -> str:
        if not self.names:
            return f"{self.width} unnamed feature{'s' * (self.width != 1)}"
        more = ", …" if self.width > 8 else ""
        return f"the features {', '.join(repr(name[:40]) for name in self.names[:8])}{more}"


class Election:
    """Each node votes for the layout that it sent in most slots, so no one reading decides.

    `piecemeal` says that a slot's features may well come in several messages.
    """

    def __init__(self, n_nodes: int, *, piecemeal: bool = False) -> None:
        self._n_nodes, self._piecemeal = n_nodes, piecemeal
        self._names: dict[tuple[int, int], tuple[str, ...]] = {}
        """by node and slot"""
        self._slots: dict[int, dict[Layout, set[int]]] = defaultdict(lambda: defaultdict(set))
        self._settled: set[int] = set()
        self._spelling: dict[Layout, tuple[int, int, tuple[str, ...]]] = {}

    def count(self, node: int, slot: int, reading: Reading) -> None:
        """Only a node's first slots count, however far its partition has been read."""
        if not reading.values or node in self._settled:
            return
        sent, names = self._slots[node], reading.features
        if names:
            if len(before := self._names.get((node, slot), ())) > MAX_FEATURES:
                return
            if before:
                earlier = Layout(len(before), tuple(sorted(before)))
                sent[earlier].remove(slot)
                if not sent[earlier]:
                    del sent[earlier]
            self._names[node, slot] = names = tuple(dict.fromkeys((*before, *names)))
        layout = Layout(len(names or reading.values), tuple(sorted(names)))
        sent[layout].add(slot)
        if len(sent[layout]) == REORDER:
            self._settled.add(node)
        spelling = (slot, node, names)
        self._spelling[layout] = min(spelling, self._spelling.get(layout, spelling))

    @property
    def has_votes(self) -> bool:
        return bool(self._slots)

    @property
    def heard_all(self) -> bool:
        """Whether no further reading can change the result."""
        return len(self._settled) == self._n_nodes

    def result(self, *, waited: bool) -> Layout | None:
        """The winner, or None while it is open. `waited` says that the grace has run out."""
        if not self._slots:
            return None
        choices = {node: self._choice(sent) for node, sent in self._slots.items()}
        evidence = [len(self._slots[node][layout]) for node, layout in choices.items()]
        votes = Counter(choices.values())
        if waited:
            decided = 2 * len(choices) > self._n_nodes or max(evidence) >= _ENOUGH
        else:
            agreed = not self._piecemeal and len(self._spelling) == 1 and sum(evidence) >= _ENOUGH
            decided = len(choices) == self._n_nodes and (agreed or min(evidence) >= REORDER)
        if not decided:
            return None
        winner = max(votes, key=lambda one: (votes[one], self._support(one), one.width, one.names))
        if not winner.names:
            return winner
        # Nodes may each send only some of the named features.
        senders = Counter(name for layout in choices.values() for name in layout.names)
        others = sorted(name for name, n in senders.items() if n > 1 and name not in winner.names)
        names = (*self._spelling[winner][2], *others)
        return Layout(len(names), names)

    def _support(self, layout: Layout) -> int:
        return sum(len(sent.get(layout, ())) for sent in self._slots.values())

    def _choice(self, sent: dict[Layout, set[int]]) -> Layout:
        return max(sent, key=lambda one: (len(sent[one]), max(sent[one]), one.width, one.names))
