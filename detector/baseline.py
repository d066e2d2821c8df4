"""What is predictable in the readings: level, cycle, memory and neighbours.

The comparison of windows assumes readings that are independent in time, so it gets the residuals.
Series are (steps, nodes × features).
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ockg.detector import robust
from ockg.detector.arrays import Floats, Ints, Mask
from ockg.detector.network import Network
from ockg.detector.regression import LAGS, Regression
from ockg.detector.season import find_season, profile
from ockg.detector.settings import Settings
from ockg.detector.state import stored
from ockg.detector.warmup_changes import incidents, level_offsets

# Each cycle moves the profile this share of the way towards what it showed.
_PROFILE_RATE = 0.05
_SERIES_AT_ONCE = 2048
_GAIN_SIGNIFICANCE = 4.0


@stored
@dataclass
class Baseline:
    level: Floats
    unit: Floats
    profile: Floats
    """(season, series) in units, and a single row of zeros without a season"""
    gain: Floats
    """the cycle's present amplitude, against the warm-up's"""
    regression: Regression

    @classmethod
    def fit(
        cls, series: Floats, clocks: Ints, network: Network, settings: Settings
    ) -> tuple[Self, Floats]:
        """Also returns the warm-up's residuals, as wide as those of later readings will be.

        `series` is overwritten: a large graph's warm-up has no room for copies.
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
        del tame
        residuals = regression.residuals(_with_lead_in(series))
        residuals /= (1 - leverage) * (1 - regression.terms / len(series))
        return cls(level, unit, cycle, np.ones_like(level), regression), residuals

    @property
    def season(self) -> int | None:
        return len(self.profile) if len(self.profile) > 1 else None

    def residuals(self, series: Floats, clocks: Ints) -> Floats:
        """For all but the first `LAGS` steps."""
        return self.regression.residuals(self._departures(series, clocks))

    def follow(self, reading: Floats, clock: int, steady: Mask) -> None:
        """Let the profile of the `steady` series drift with a reading that has left the windows."""
        departure = self._departures(reading[None], np.array([clock]))[0]
        pull = np.nan_to_num(np.clip(departure, -3, 3)) * (steady & (np.abs(self.gain) > 0.5))
        self.profile[clock % len(self.profile)] += (
            _PROFILE_RATE * pull / np.where(pull, self.gain, 1)
        )

    def relearn_cycle(self, series: Floats, clocks: Ints, columns: Ints) -> None:
        """Take the amplitude and level of the cycle in `columns` from the recent `series`."""
        values = (series[:, columns] - self.level[columns]) / self.unit[columns]
        cycle = np.where(
            np.isnan(values), np.nan, self.profile[:, columns][clocks % len(self.profile)]
        )
        wave = cycle - robust.mean(cycle)
        energy = np.maximum(robust.mean(wave**2), 1e-12)
        fitted = robust.mean(wave * values) / energy
        rest = values - fitted * cycle
        error = robust.deviation(rest) * np.sqrt(
            robust.long_run_factor(rest, 0.99) / (energy * len(series))
        )
        gain = fitted
        for known in (self.gain[columns], 1.0):
            fits = (np.abs(fitted - known) <= _GAIN_SIGNIFICANCE * error) | (energy <= 1e-12)
            gain = np.where(fits, known, gain)
        self.gain[columns] = gain

    def _departures(self, series: Floats, clocks: Ints) -> Floats:
        departures = (series - self.level) / self.unit
        if len(self.profile) > 1:
            departures -= self.gain * self.profile[clocks % len(self.profile)]
        return np.asarray(departures)


def _flatten(
    series: Floats, clocks: Ints, season: int | None
) -> tuple[Floats, Floats, Floats, Floats]:
    """Take level, incidents, shifts and cycle out of `series`, and bring it to a spread of 1, in place.

    Returns the level, the unit, the profile and the leverage.
    """
    cycle, leverage = np.zeros((1, series.shape[1])), np.zeros(series.shape[1])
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
