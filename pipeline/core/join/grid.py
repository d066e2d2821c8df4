"""Which slot a time belongs to. Slots are numbered, and times are microseconds since the epoch."""

from collections.abc import Sequence
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from ockg.topics.times import to_datetime, to_micros

_HOUR = 3_600_000_000
_DAY = 24 * _HOUR


class Grid:
    """Slots of over an hour that fit into days follow the zone's clock, so their length varies."""

    def __init__(self, interval: int, align: str = "floor", timezone: str | None = None) -> None:
        self.interval = interval
        self._early = interval // 2 if align == "nearest" else 0
        fits_days = interval > _HOUR and not (interval % _DAY and _DAY % interval)
        self._zone = timezone if fits_days else None
        self.definition = [interval, align, self._zone]
        """Arguments that make the same grid."""

    def slot(self, ts: int) -> int:
        ts += self._early
        slot = ts // self.interval
        if self._zone:
            while self.start(slot) > ts:
                slot -= 1
            while self.start(slot + 1) <= ts:
                slot += 1
        return slot

    def slots(self, times: Sequence[int]) -> list[int]:
        if self._zone:
            return list(map(self.slot, times))
        interval, early = self.interval, self._early
        if early:
            return [(ts + early) // interval for ts in times]
        return [ts // interval for ts in times]

    def slot_array(self, times: NDArray[np.int64]) -> NDArray[np.int64]:
        if not self._zone:
            return (times + self._early) // self.interval
        distinct, rows = np.unique(times, return_inverse=True)
        return np.array(self.slots(distinct.tolist()), np.int64)[rows]

    def start(self, slot: int) -> int:
        """The time that the slot's snapshot carries."""
        wall = slot * self.interval
        return _instant(wall, self._zone) if self._zone else wall

    def end(self, slot: int) -> int:
        """The first time that belongs to a later slot."""
        return self.start(slot + 1) - self._early


@lru_cache(maxsize=4096)
def _instant(wall: int, zone: str) -> int:
    return to_micros(to_datetime(wall).replace(tzinfo=ZoneInfo(zone)))
