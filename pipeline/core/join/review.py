"""Looks at what the join takes and drops, for signs that other slot rules are needed."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from ockg.pipeline.config.durations import SECOND, format_duration
from ockg.pipeline.config.slot_rules import SlotRules
from ockg.pipeline.core.join.findings import Finding
from ockg.pipeline.core.join.grid import Grid
from ockg.pipeline.names import listed

MUCH = 0.1
"""The share of the readings whose loss is worth a note."""

ENOUGH = 20
"""Readings or slots. Fewer show nothing."""
_MOST_VALUES, _MOST_A_SLOT = 2_000_000, 30_000
_ROUND = [n * SECOND for n in (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 86_400)]


class Review:
    """The signals are judged by their first `most_slots` slots."""

    def __init__(
        self,
        nodes: Sequence[str],
        interval: int,
        features: Sequence[str],
        rules: SlotRules,
        most_slots: int = 4096,
    ) -> None:
        self._most_slots = most_slots
        self.readings = 0
        self.dropped = 0
        """readings that came after their node's first in a slot, and added no feature to it"""
        self.empty: list[str] = []
        """features that had no value when the signals were last judged"""
        self._nodes, self._features, self._rules = nodes, features, rules
        self._grid = Grid(interval, rules.align, rules.timezone)
        self._early = 0
        self._slots: list[int] = []
        self._seen: list[NDArray[np.float64]] = []
        self._full = False
        self._of_signals: list[Finding] = []
        self._judged = 0

    def crowded(self, times: Iterable[int]) -> None:
        grid = self._grid
        for ts in times:
            self.dropped += 1
            self._early += 4 * (grid.end(grid.slot(ts)) - ts) < grid.interval

    def see(self, slot: int, values: NDArray[np.float64]) -> None:
        """A slot's values as they were sent, before counters and holding."""
        if not self._full:
            self._slots.append(slot)
            self._seen.append(values[: max(_MOST_A_SLOT // values.shape[1], 1)].copy())
            most = min(self._most_slots, _MOST_VALUES // self._seen[0].size)
            self._full = len(self._seen) >= most

    def findings(self, *, final: bool = True) -> list[Finding]:
        """While more is to come, the signals are judged anew only when twice as much is known."""
        count = len(self._seen)
        if count >= ENOUGH and (final or self._full or count >= 2 * self._judged):
            seen = np.stack(self._seen)
            self._of_signals = [*self._counters(seen), *self._sparse(seen)]
            self.empty = list(compress(self._features, np.isnan(seen).all(axis=(0, 1)).flat))
            self._judged = count
            if self._full:
                self._seen = []
        return [*self._crowding(), *self._of_signals]

    def _crowding(self) -> Iterator[Finding]:
        if self.readings < ENOUGH or (share := self.dropped / self.readings) < MUCH:
            if self.dropped and self._rules.hold:
                stale = "Some values changed again within a slot, where only the first counts."
                yield Finding("stale", stale, "To hold the newest", {"aggregate": "last"})
            return
        lost = (
            f"{share:.0%} of the readings were dropped, as only a node's first in each "
            f"{format_duration(self._grid.interval)} slot counts."
        )
        if share < 0.4 and self._early > 0.9 * self.dropped and self._rules.align == "floor":
            lost += " They came just before the next slot."
            yield Finding("jitter", lost, "To count them there", {"align": "nearest"})
        else:
            yield Finding("crowded", lost, "To use them all", {"aggregate": "mean"})

    def _counters(self, seen: NDArray[np.float64]) -> Iterator[Finding]:
        methods = self._rules.methods(self._features, seen.shape[2])
        growing = counter_like(seen) & (np.array(methods) != "counter")
        if not growing.any():
            return
        columns = np.flatnonzero(growing.any(axis=0)).tolist()
        names = [self._features[i] if self._features else str(i) for i in columns]
        what = listed(names) if self._features else "The signal"
        already = [n for n in self._rules.counters if n not in names]
        yield Finding(
            "counter",
            f"{what} at {self._named(growing)} only ever grew, as a running total does, which "
            "can hide a change.",
            "To watch the rate",
            {"counters": "all" if len(columns) == len(methods) else already + names},
        )

    def _sparse(self, seen: NDArray[np.float64]) -> Iterator[Finding]:
        if self._rules.hold:
            return
        slots, given = np.array(self._slots), ~np.isnan(seen)
        gappy = given.any(axis=0) & (given.mean(axis=0) < 1 - MUCH)
        gappy &= np.array(self._rules.methods(self._features, seen.shape[2])) != "count"
        paces, silences = np.zeros(gappy.shape), np.zeros(gappy.shape)
        for node, feature in np.argwhere(gappy):
            steps = np.flatnonzero(given[:, node, feature])
            gaps = np.diff(slots[steps])
            longest = max(gaps.max(initial=0), slots[-1] - slots[steps[-1]])
            seldom = 2 * np.count_nonzero(np.diff(steps) == 1) < max(len(gaps), 1)
            if seldom and _is_steady(gaps):
                paces[node, feature] = gaps.mean() if np.ptp(gaps) <= 2 else np.median(gaps)
            elif (seldom and longest >= ENOUGH / 2) or _never_repeats(seen[steps, node, feature]):
                silences[node, feature] = longest
        interval = self._grid.interval
        if paces.any():
            pace = _round_up(paces.max() * interval * 0.95, interval)
            yield Finding(
                "slow",
                f"Readings of {self._named(paces > 0)} came only about every {pace}, so most "
                f"{format_duration(interval)} slots lack them.",
                "To watch them as well as the others",
                {"interval": pace, **({} if self._rules.aggregates else {"aggregate": "mean"})},
                {"hold": _round_up(2 * paces.max() * interval, interval)},
            )
        if silences.any():
            yield Finding(
                "on_change",
                f"Readings of {self._named(silences > 0)} came only now and then.",
                "If a value is sent only when it changes",
                {"hold": _round_up(2 * silences.max() * interval, interval)},
            )

    def _named(self, signals: NDArray[np.bool_]) -> str:
        return listed(list(compress(self._nodes, map(any, signals))), 3)


def counter_like(values: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Which signals keep rising, and fall only to start again. Time is the first axis."""
    steps = np.arange(len(values)).reshape(-1, *[1] * (values.ndim - 1))
    latest = np.maximum.accumulate(np.where(np.isnan(values), 0, steps), axis=0)
    before, after = np.take_along_axis(values, latest, axis=0)[:-1], values[1:]
    rises, falls = (after > before).sum(axis=0), (after < before).sum(axis=0)
    restarts = ((after < before / 2) & (after >= 0)).sum(axis=0)
    like: NDArray[np.bool_] = (rises >= 10) & (falls == restarts) & (10 * falls <= rises)
    return like


def _is_steady(gaps: NDArray[np.int64]) -> bool:
    if len(gaps) < 3:
        return False
    usual = np.median(gaps)
    return bool(np.mean(np.abs(gaps - usual) <= max(usual / 10, 1)) >= 0.8)


def _never_repeats(values: NDArray[np.float64]) -> bool:
    """Whether a signal that often returns to a value is yet never the same twice in a row."""
    returns = np.count_nonzero(values[2:] == values[:-2])
    return bool(returns >= max(10, MUCH * len(values)) and (values[1:] != values[:-1]).all())


def _round_up(micros: float, interval: int) -> str:
    """A round duration that is at least as long, and whole slots."""
    unit = max([interval, *(one for one in _ROUND if one <= micros * 1.1 and not one % interval)])
    return format_duration(int(-(-micros // unit) * unit))
