"""What is predictable in the readings: level, cycle, memory and neighbours.

The comparison of windows assumes readings that are independent in time, so it gets the residuals.
Series are (steps, nodes × features).
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ockg.detector.normal.regression import LAGS, Regression, Table, subtract
from ockg.detector.normal.season import find_season, profile
from ockg.detector.normal.warmup_changes import incidents, level_offsets
from ockg.detector.numerics import robust
from ockg.detector.numerics.arrays import Floats, Ints
from ockg.detector.numerics.compiling import compiled
from ockg.detector.numerics.simd import item
from ockg.detector.settings import Settings
from ockg.detector.state import stored
from ockg.detector.stream.history import History
from ockg.detector.stream.network import Network

_SERIES_AT_ONCE = 2048


@stored("Baseline")
@dataclass
class Baseline:
    level: Floats
    unit: Floats
    profile: Floats
    """(season, series) in units, and a single row of zeros without a season"""
    regression: Regression
    relation: Regression
    """on the neighbours' present values"""
    bend: Floats
    """(season, series): what the cycle has changed by since the warm-up.

    The profile itself stays, because a regression on neighbours holds only for the profiles it saw.
    """
    correction: Floats
    """what the bend would leave in the innovations"""

    @classmethod
    def fit(
        cls, series: Floats, clocks: Ints, network: Network, settings: Settings
    ) -> tuple[Self, Floats, Floats]:
        """Also returns the warm-up's innovations, as wide as later ones will be, and the leverage.

        `series` becomes the departures: a large graph's warm-up has no room for copies.
        """
        season = settings.season
        if season is None and settings.baseline != "none":
            season = find_season(series, clocks)
        level, unit, leverage = np.zeros((3, series.shape[1]))
        cycle = np.zeros((season or 1, series.shape[1]))
        tame = np.empty_like(series)
        for start in range(0, series.shape[1], _SERIES_AT_ONCE):
            part = slice(start, start + _SERIES_AT_ONCE)
            level[part], unit[part], cycle[:, part], leverage[part] = _flatten(
                series[:, part], clocks, season
            )
            tame[:, part] = robust.without_outliers(series[:, part])
        regression = Regression.fit(tame, network, settings.baseline)
        related = settings.baseline != "none" and settings.method == "ockg"
        relation = Regression.fit(tame, network, "relation" if related else "none")
        del tame
        residuals = regression.residuals(_with_lead_in(series))
        residuals /= (1 - leverage) * (1 - regression.terms / len(series))
        unchanged = np.zeros((2, *cycle.shape), np.float32)
        return cls(level, unit, cycle, regression, relation, *unchanged), residuals, leverage

    @property
    def season(self) -> int | None:
        return len(self.profile) if len(self.profile) > 1 else None

    def residuals(self, history: History, steps: int) -> tuple[Floats, Floats, Ints]:
        """The last `steps` snapshots' levels, innovations and phases: see `Residuals`."""
        shape = history.values.shape[1:]
        levels, innovations = np.empty((steps, 2, *shape)), np.empty((steps, *shape))
        phases = np.empty(steps, np.int64)
        ring = history.values, history.clocks, history.count
        cycle = self.level, self.unit, self.profile, self.bend, self.correction
        tables = self.regression.table, self.relation.table
        _residuals(*ring, *cycle, *tables, levels, innovations, phases)
        return levels, innovations, phases

    def set_bend(self, columns: Ints, bend: Floats) -> None:
        self.bend[:, columns] = bend
        self.correction[:, columns] = self.regression.echo(bend, columns)


def _flatten(
    series: Floats, clocks: Ints, season: int | None
) -> tuple[Floats, Floats, Floats, Floats]:
    """Take level, incidents, shifts and cycle out of `series`, and scale it to 1, in place.

    Returns the level, the unit, the profile and the leverage.
    """
    cycle: Floats = np.zeros((1, series.shape[1]))
    leverage: Floats = np.zeros(series.shape[1])
    level = np.nan_to_num(robust.median(series))
    series -= level
    if season:
        cycle = profile(robust.without_outliers(series), clocks, season)[0]
    series[incidents(series - cycle[clocks % len(cycle)])] = np.nan
    series -= level_offsets(series - cycle[clocks % len(cycle)])
    if season:
        cycle, leverage = profile(robust.without_outliers(series), clocks, season)
        series -= cycle[clocks % season]
    rest = robust.without_outliers(series)
    centre, spread = robust.mean(rest), robust.deviation(rest)
    # A constant series gets a unit just above rounding error, so that any real move stands out.
    floor = np.maximum(1e-3 * np.abs(cycle).max(axis=0), 1e-9 * np.abs(level))
    unit = np.maximum(spread, np.where(floor > 0, floor, 1e-9))
    series -= centre
    series /= unit
    return level + centre, unit, cycle / unit, leverage


def _with_lead_in(series: Floats) -> Floats:
    return np.concatenate([np.repeat(series[:1], LAGS, axis=0), series])


@compiled
def _residuals(
    ring: Floats,
    clocks: Ints,
    end: int,
    level: Floats,
    unit: Floats,
    profile: Floats,
    bend: Floats,
    correction: Floats,
    regression: Table,
    relation: Table,
    levels: Floats,
    innovations: Floats,
    phases: Ints,
) -> None:
    steps, width = len(phases), len(level)
    pairs, result = levels.reshape(steps, 2, width), innovations.reshape(steps, width)
    # One step at a time, so that a large graph's departures stay in the cache.
    departures = np.zeros((LAGS + 1, width))
    for step in range(-LAGS, steps):
        row = (end - steps + step) % len(ring)
        phase = clocks[row] % len(profile)
        for s in range(width):
            for lag in range(LAGS):
                departures[lag, s] = departures[lag + 1, s]
            departure = (item(ring, row * width + s) - level[s]) / unit[s]
            departures[LAGS, s] = departure - item(profile, phase * width + s)
        if step >= 0:
            subtract(regression, departures, result[step : step + 1])
            subtract(relation, departures, pairs[step, 1:])
            phases[step] = phase
            for s in range(width):
                at = phase * width + s
                result[step, s] -= item(correction, at)
                pairs[step, 0, s] = departures[LAGS, s] - item(bend, at)
                if relation[0][s] == relation[0][s + 1]:
                    pairs[step, 1, s] = np.nan
