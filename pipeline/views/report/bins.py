"""A sequence of any length, kept in bounded memory by merging neighbours."""

from collections.abc import Callable
from typing import Generic, TypeVar

_Item = TypeVar("_Item")


class Bins(Generic[_Item]):
    """At most `capacity` bins, each merged from `width` consecutive items.

    When the bins run out, the width doubles. With `keep`, it stops doubling once the bins
    hold that many items, and the oldest bin goes instead.
    """

    def __init__(
        self, capacity: int, merge: Callable[[_Item, _Item], _Item], keep: int | None = None
    ) -> None:
        self.items: list[_Item] = []
        self.width = 1
        self._capacity = capacity - capacity % 2
        self._merge = merge
        self._keep = keep
        self._room = 0

    def add(self, item: _Item) -> None:
        if self._room:
            self.items[-1] = self._merge(self.items[-1], item)
            self._room -= 1
            return
        if self._keep is not None and (len(self.items) - 1) * self.width >= self._keep - 1:
            del self.items[0]
        elif len(self.items) == self._capacity:
            self.items = list(map(self._merge, self.items[::2], self.items[1::2]))
            self.width *= 2
        self.items.append(item)
        self._room = self.width - 1
