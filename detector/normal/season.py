"""Cycles: finding one, and its profile.

`clocks` counts time slots. It runs ahead of the steps when a slot made no snapshot.
"""

import numpy as np
from scipy import fft, ndimage, sparse

from ockg.detector.numerics import robust
from ockg.detector.numerics.arrays import Floats, Ints

_FEWEST_CYCLES = 3
_MOST_SERIES = 300
# How far a spectral line must rise over the median of its surroundings.
_LINE_HEIGHT = 25.0
# The share of series that must show the line.
_LINE_SHARE = 0.1


def phase_means(series: Floats, clocks: Ints, season: int) -> tuple[Floats, Floats]:
    """The (season, series) means of (steps, series) values, and the counts behind them."""
    steps = np.arange(len(clocks))
    members = sparse.csr_array(
        (np.ones(len(steps)), (clocks % season, steps)), (season, len(steps))
    )
    counts = members @ (~np.isnan(series)).astype(np.float64)
    return members @ np.nan_to_num(series) / np.maximum(counts, 1), counts


def profile(series: Floats, clocks: Ints, season: int) -> tuple[Floats, Floats]:
    """The (season, series) cycle about the mean, and each series' leverage on its own profile.

    Harmonics are kept as far as they rise over the noise, so a smooth cycle needs few repeats.
    """
    series = series - robust.mean(series)
    means, counts = phase_means(series, clocks, season)
    for _ in range(2):
        rest = series - means[clocks % season]
        centre, spread = robust.centre_and_spread(rest)
        rest = np.clip(rest, centre - 3 * spread, centre + 3 * spread)
        means = phase_means(means[clocks % season] + rest, clocks, season)[0]
    repeats = np.maximum(counts.mean(axis=0), 2)
    # The noise at each harmonic is that of an AR(1) process like what the cycle leaves over.
    memory = np.clip(robust.lag_correlation(rest), 0, 0.999)
    angles = 2 * np.pi * fft.rfftfreq(season)[:, None]
    colour = (1 - memory**2) / (1 - 2 * memory * np.cos(angles) + memory**2)
    noise = robust.deviation(rest) ** 2 * colour * season / (repeats - 1)
    harmonics = fft.rfft(means, axis=0)
    kept = robust.beyond_noise(harmonics, np.sqrt(noise * np.log(season + 1)))
    kept[0] = 0
    return fft.irfft(kept, season, axis=0), (kept != 0).mean(axis=0) / repeats


def find_season(series: Floats, clocks: Ints) -> int | None:
    """The length of the cycle that the (steps, series) values clearly repeat, if there is one."""
    span = int(clocks[-1] - clocks[0]) + 1
    if not 32 <= span <= 4 * len(clocks):
        return None
    series = robust.without_outliers(series[:, :: -(-series.shape[1] // _MOST_SERIES)])
    spread = robust.deviation(series)
    series = ((series - robust.mean(series)) / np.maximum(spread, 1e-300))[:, spread > 0]
    line = _strongest_line(series, clocks - clocks[0], span) if series.size else None
    if line is None:
        return None
    # The line may be a harmonic of the cycle, and its frequency is known only to one bin.
    candidates = {
        season
        for harmonic in range(1, 8)
        for season in range(
            int(harmonic * span / (line + 0.6)), int(harmonic * span / (line - 0.6)) + 2
        )
        if 2 <= season <= span / _FEWEST_CYCLES
    }
    errors = {season: _held_out_error(series, clocks, season) for season in sorted(candidates)}
    if not errors:
        return None
    best = min(errors, key=errors.__getitem__)
    return min(s for s in errors if best % s == 0 and errors[s] <= 1.02 * errors[best])


def _strongest_line(series: Floats, slots: Ints, span: int) -> int | None:
    grid = np.zeros((span, series.shape[1]))
    grid[slots] = np.nan_to_num(series)
    power = np.abs(fft.rfft(grid, axis=0)) ** 2
    # Undoing the AR(1) slope keeps a slow wander from looking like a line at low frequencies.
    memory = np.clip(robust.lag_correlation(series), 0, 1)
    flat = power * (1 - 2 * memory * np.cos(2 * np.pi * fft.rfftfreq(span))[:, None] + memory**2)
    floor = ndimage.median_filter(flat, size=(31, 1), mode="mirror")
    lines = flat > _LINE_HEIGHT * np.maximum(floor, 1e-9 * flat.max(axis=0))
    lines[:_FEWEST_CYCLES] = False
    strength = (power * lines).sum(axis=1) * (lines.mean(axis=1) >= _LINE_SHARE)
    return int(strength.argmax()) if strength.any() else None


def _held_out_error(series: Floats, clocks: Ints, season: int) -> float:
    """The mean squared error of predicting each value from the others of its phase."""
    means, counts = phase_means(series, clocks, season)
    inflation = counts / np.maximum(counts - 1, 1)
    errors = np.where(counts[clocks % season] > 1, series - means[clocks % season], series)
    return float(robust.mean((errors * inflation[clocks % season]) ** 2).mean())
