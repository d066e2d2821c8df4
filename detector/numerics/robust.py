"""Summaries of (steps, ...) series that shrug off NaN and wild values."""

import numpy as np

from ockg.detector.numerics.arrays import Floats, Mask

# The standard deviation of a normal variable that is clipped at its 5% and 95% quantiles.
_CLIPPED_SD = 0.912


def complete(readings: Floats) -> Mask:
    """Which of (..., features) readings lack no feature."""
    return np.asarray(~np.isnan(readings).any(axis=-1))


def mean(series: Floats) -> Floats:
    """Over the steps that are present, and 0 where none is."""
    present = ~np.isnan(series)
    return np.asarray(np.sum(series, axis=0, where=present) / np.maximum(present.sum(axis=0), 1))


def median(series: Floats) -> Floats:
    middle = np.sum(~np.isnan(series), axis=0, keepdims=True) // 2
    return np.asarray(np.take_along_axis(np.sort(series, axis=0), middle, 0)[0])


def deviation(series: Floats) -> Floats:
    return np.sqrt(mean((series - mean(series)) ** 2))


def inner_range(series: Floats, share: float) -> tuple[Floats, Floats]:
    """What is left of the range when each end loses `share` of the values, and at least one."""
    ordered, count = np.sort(series, axis=0), np.sum(~np.isnan(series), axis=0, keepdims=True)
    last = np.maximum(count - 1, 0)
    cut = np.minimum(np.ceil(share * count).astype(np.int64), last // 3)
    return np.take_along_axis(ordered, cut, 0)[0], np.take_along_axis(ordered, last - cut, 0)[0]


def without_outliers(series: Floats) -> Floats:
    """NaN in place of values far outside the bulk: beyond 4.7 standard deviations, if normal."""
    low, high = inner_range(series, 0.01)
    margin = (high - low) / 2
    return np.where((series < low - margin) | (series > high + margin), np.nan, series)


def centre_and_spread(series: Floats) -> tuple[Floats, Floats]:
    """The mean and standard deviation, for normal values. A rare flag keeps a spread above 0."""
    bulk = np.clip(series, *inner_range(series, 0.05))
    spread = np.maximum(deviation(bulk) / _CLIPPED_SD, deviation(without_outliers(series)) / 4)
    return mean(bulk), spread


def lag_correlation(series: Floats, lag: int = 1) -> Floats:
    centred = series - mean(series)
    return mean(centred[lag:] * centred[:-lag]) / np.maximum(mean(centred**2), 1e-300)


def long_run_factor(series: Floats, most_memory: float) -> Floats:
    """How many times the series' memory, taken as AR(1), inflates the variance of its mean."""
    memory = np.clip(lag_correlation(series), 0, most_memory)
    return np.asarray((1 + memory) / (1 - memory))


def beyond_noise(estimate: Floats, noise: Floats | float) -> Floats:
    """0 for an estimate within `noise` of 0, and nearly all of one that is far outside."""
    squares = np.maximum(np.maximum(np.abs(estimate) ** 2, noise**2), 1e-200)
    return np.asarray(estimate * (1 - noise**2 / squares))
