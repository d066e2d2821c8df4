"""Wall-clock times in a zone with daylight saving."""

from collections.abc import Callable
from datetime import timedelta
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from ockg.pipeline.errors import InputError
from ockg.topics.times import to_datetime

_MINUTE = 60_000_000


class LocalClock:
    """Turns one file's local times into instants, block by block."""

    def __init__(self, zone: str) -> None:
        self._zone = ZoneInfo(zone)
        self._repeats: dict[tuple[int, int], tuple[int, bool]] = {}
        """By series and day: its latest time in the repeated hour, and if that began again."""

    def to_utc(
        self,
        wall: NDArray[np.int64],
        local: NDArray[np.bool_],
        series: NDArray[np.int64],
        place: Callable[[int], str],
    ) -> NDArray[np.int64]:
        """The hour that comes twice in autumn is told apart by the order of each series' rows."""
        # Clocks change on a quarter of an hour.
        quarters, rows = np.unique(wall // (15 * _MINUTE), return_inverse=True)
        offsets = np.array([self._offsets(int(quarter) * 15 * _MINUTE) for quarter in quarters])
        before, after = offsets[rows].T
        if (skipped := local & (before < after)).any():
            raise InputError(
                f"{place(int(skipped.argmax()))}: the clocks of {self._zone.key} skipped this "
                "time. Is --timezone right?"
            )
        forward = bool(np.sign(np.diff(wall)).sum() >= 0)
        instants: NDArray[np.int64] = wall - before
        for row in np.flatnonzero(local & (before > after)):
            time = int(wall[row]) if forward else -int(wall[row])
            key = (int(series[row]), int(wall[row]) // (1440 * _MINUTE))
            latest, again = self._repeats.get(key, (time - 1, False))
            again = again or time <= latest
            self._repeats[key] = (time, again)
            if again == forward:
                instants[row] = wall[row] - after[row]
        return instants

    def _offsets(self, wall: int) -> list[int]:
        moment = to_datetime(wall).replace(tzinfo=self._zone)
        offsets = (moment.replace(fold=fold).utcoffset() or timedelta() for fold in (0, 1))
        return [offset // timedelta(microseconds=1) for offset in offsets]
