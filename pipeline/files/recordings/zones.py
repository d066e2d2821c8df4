"""Time zones: their short names, and wall-clock times where there is daylight saving."""

from datetime import datetime, timedelta
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from ockg.pipeline.errors import InputError
from ockg.pipeline.files.recordings.block import Ints, Mask, Place
from ockg.topics.times import to_datetime

_MINUTE = 60_000_000
_GERMAN = {"MEZ": "CET", "MESZ": "CEST"}


class UnclearZoneError(Exception):
    """A zone's short name stands for several offsets, or for none."""


def named_offset(zone: str | None, name: str | None, stated: int | None) -> int | None:
    """Seconds east of UTC. What `name` means in `zone` comes before what it means elsewhere."""
    if stated is not None or not name:
        return stated
    name = _GERMAN.get(name, name)
    offsets = (zone and _short_names(zone).get(name)) or _short_names(None).get(name, set())
    if len(offsets) != 1:
        raise UnclearZoneError(f"{name} stands for {'several zones' if offsets else 'no zone'}")
    return min(offsets)


@cache
def _short_names(zone: str | None) -> dict[str | None, set[int]]:
    names: dict[str | None, set[int]] = {}
    # Manila's PST is seldom written, and would make the Pacific's doubtful.
    for key in [zone] if zone else available_timezones() - {"Asia/Manila"}:
        for moment in (datetime(2024, month, 1, tzinfo=ZoneInfo(key)) for month in (1, 7)):
            names.setdefault(moment.tzname(), set()).add(_offset(moment) // 1_000_000)
    return names


def _offset(moment: datetime) -> int:
    return (moment.utcoffset() or timedelta()) // timedelta(microseconds=1)


class LocalClock:
    """Turns one file's local times into instants, block by block."""

    def __init__(self, zone: str) -> None:
        self._zone = ZoneInfo(zone)
        self._repeats: dict[tuple[int, int], tuple[int, bool]] = {}
        """By series and day: its latest time in the repeated hour, and if that began again."""

    def to_utc(self, wall: Ints, local: Mask, series: Ints, place: Place) -> Ints:
        """The hour that comes twice in autumn is told apart by the order of each series' rows."""
        # Clocks change on a quarter of an hour.
        quarters, rows = np.unique(wall - wall % (15 * _MINUTE), return_inverse=True)
        moments = [to_datetime(start).replace(tzinfo=self._zone) for start in quarters.tolist()]
        offsets = np.array([(_offset(m), _offset(m.replace(fold=1))) for m in moments])
        before, after = offsets[rows].T
        if (skipped := local & (before < after)).any():
            raise InputError(
                f"{place(int(skipped.argmax()))}: the clocks of {self._zone.key} skipped this "
                "time. Is --timezone right?"
            )
        forward = bool(np.sign(np.diff(wall)).sum() >= 0)
        instants: Ints = wall - before * local
        for row in np.flatnonzero(local & (before > after)):
            time = int(wall[row]) if forward else -int(wall[row])
            key = (int(series[row]), int(wall[row]) // (1440 * _MINUTE))
            latest, again = self._repeats.get(key, (time - 1, False))
            again = again or time <= latest
            self._repeats[key] = (time, again)
            if again == forward:
                instants[row] = wall[row] - after[row]
        return instants
