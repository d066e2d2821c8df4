"""Alarms held against the incidents that are known to have happened. Times are steps."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import median


@dataclass(frozen=True)
class Tally:
    """Each alarm's step is in exactly one of these."""

    first: dict[int, int]
    """the alarm that found each incident, by the incident's position"""
    delays: dict[int, int]
    """snapshots from each found incident's start to that alarm"""
    repeats: tuple[int, ...]
    false: tuple[int, ...]

    @property
    def median_delay(self) -> float | None:
        return median(self.delays.values()) if self.delays else None


def count_alarms(alarms: Iterable[int], spans: Sequence[tuple[int, int]], window: int) -> Tally:
    """`spans` are the incidents' first and last steps.

    An incident is found by its first alarm, up to a window after its end. Later alarms, up to two
    windows after its end, are repeats. Any other is false. An alarm that is near several
    incidents goes to the one that began last.

    >>> count_alarms([40, 103, 125, 300], [(100, 110), (200, 210)], window=10)
    Tally(first={0: 103}, delays={0: 3}, repeats=(125,), false=(40, 300))
    """
    first: dict[int, int] = {}
    repeats, false = [], []
    for step in sorted(alarms):
        near = [i for i, (start, end) in enumerate(spans) if start <= step <= end + 2 * window]
        latest = max(near, key=lambda i: (spans[i][0], i), default=None)
        if latest is None:
            false.append(step)
        elif latest in first or step > spans[latest][1] + window:
            repeats.append(step)
        else:
            first[latest] = step
    delays = {i: step - spans[i][0] for i, step in first.items()}
    return Tally(first, delays, tuple(repeats), tuple(false))


@dataclass(frozen=True)
class KnownIncident:
    """`start` and `end` are its first and last steps, and the times are theirs."""

    name: str
    start: int
    end: int
    start_ts: int
    end_ts: int


@dataclass(frozen=True)
class Backtest:
    known: Sequence[KnownIncident]
    watched: int
    """how many snapshots were scored"""
    rate: int | None
    """the run's own `false_alarm_every`, or None where a fixed threshold overrides it"""
    tally: Tally
    others: dict[int, Tally]
    """of runs at other rates"""

    @property
    def asked(self) -> float | None:
        """How many false alarms the run's rate asks for."""
        return self.watched / self.rate if self.rate else None

    @property
    def rates(self) -> dict[int, Tally]:
        """The run among the others, the most eager first. Empty if there are no others."""
        tallies = self.others | {self.rate: self.tally} if self.rate and self.others else {}
        return dict(sorted(tallies.items()))
