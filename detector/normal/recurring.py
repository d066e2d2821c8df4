"""How a cycle has changed since the warm-up: what most of the last five seasons agree on.

So an incident leaves no ghost in the seasons after it, and neither do the two days of a weekend.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.ndimage import uniform_filter1d

from ockg.detector.normal.baseline import Baseline
from ockg.detector.numerics import robust
from ockg.detector.numerics.arrays import Floats, Ints
from ockg.detector.state import stored

SEASONS = 5
# Of five normal values: their median's deviation, and the mean range of the closest three.
_MEDIAN_NOISE, _CLOSEST_THREE = 0.54, 0.65
# In the median's noise: a cycle that is clearly off somewhere is bent wherever it is off.
_CLEARLY_OFF, _OFF = 10.0, 2.0
# What lies this many units outside a cycle's range is an incident, however punctual.
_BEYOND = 4.0
# One snapshot reviews at most this many values, so that a large graph does not stall.
_VALUES_AT_ONCE = 2**19


@stored("Recurring")
@dataclass
class Recurring:
    departures: Floats
    """(5 × season, series): from the warm-up's cycle, as a ring that goes by the time slot"""
    noise: Floats
    """(bands, series): the warm-up's"""
    bending: Ints
    """by series: reviews until its ring holds only the cycle that was clearly off"""
    filled: int = 0

    @classmethod
    def start(cls, past: Floats, season: int) -> Self:
        """For departures like the (steps, series) `past`."""
        noise = [
            [
                band.std(axis=0)
                for band in _bands(np.nan_to_num(robust.without_outliers(part)), season)
            ]
            for part in np.array_split(
                past, min(past.size // _VALUES_AT_ONCE + 1, past.shape[1]), 1
            )
        ]
        ring = np.zeros((SEASONS * season, past.shape[1]), np.float32)
        return cls(ring, np.hstack(noise), np.zeros(past.shape[1], np.int64))

    def record(self, departures: Floats, clock: int) -> None:
        row = self.departures[clock % len(self.departures)]
        np.copyto(row, np.clip(departures, -1e15, 1e15), where=~np.isnan(departures))
        self.filled += 1

    def review(self, baseline: Baseline, clock: int) -> None:
        """Bend the cycles whose turn it is. Each has one a season."""
        (steps, width), season = self.departures.shape, len(baseline.bend)
        count = max(_VALUES_AT_ONCE // steps, -(-width // season)) * (self.filled >= steps)
        turn = clock % season
        if len(columns := np.arange(turn * count, min((turn + 1) * count, width))):
            bend = baseline.bend[:, columns]
            series = self.departures[:, columns] - np.tile(bend, (SEASONS, 1))
            centre = robust.median(series)
            far = np.abs(series - centre) > np.ptp(baseline.profile[:, columns], axis=0) + _BEYOND
            change = self._agreed(np.where(far, centre, series), columns)
            # The present value stays, or the levels would jump.
            baseline.set_bend(columns, bend + change - change[turn])

    def _agreed(self, series: Floats, columns: Ints) -> Floats:
        """The (season, columns) shape that five seasons of `series` share beyond chance."""
        season = len(series) // SEASONS
        shape, clear = np.zeros((season, len(columns))), np.zeros(len(columns), np.bool_)
        for band, usual in zip(_bands(series, season), self.noise[:, columns], strict=True):
            ordered = np.sort(band.reshape(SEASONS, season, -1), axis=0)
            present = (ordered[2:] - ordered[:3]).min(axis=0).mean(axis=0) / _CLOSEST_THREE
            noise = _MEDIAN_NOISE * np.maximum(np.maximum(usual, present), 1e-3)
            shape += robust.beyond_noise(ordered[2].astype(np.float64), _OFF * noise)
            clear |= np.abs(ordered[2]).max(axis=0) > _CLEARLY_OFF * noise
        self.bending[columns] = np.where(clear, 3, np.maximum(self.bending[columns] - 1, 0))
        return np.asarray(shape * (self.bending[columns] > 0))


def _bands(series: Floats, season: int) -> Iterator[Floats]:
    """The parts of `series`, from the briefest to a season long: a peak shows even in a wander."""
    fine, width = series, 1
    while width < season:
        width = 3 * width if 6 * width < season else season
        coarse = uniform_filter1d(series, width, axis=0, mode="wrap")
        yield fine - coarse
        fine = coarse
