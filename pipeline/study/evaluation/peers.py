"""Two classic monitors to hold the detector against: PCA, and a CUSUM for each signal.

Both take (steps, signals) readings, and give each alarm's step with the signal most to blame.
"""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

# A threshold is this many times the highest value of its statistic in the warm-up.
_MARGIN = 1.2
_VARIANCE_KEPT = 0.9
# In standard deviations: half the shift that the CUSUM is best at.
_ALLOWANCE = 0.5
_ROUNDING = 1e-9


def pca(values: Floats, window: int, warmup: int, season: int | None) -> dict[int, int]:
    """Hotelling's T² within the leading components, and the squared error (SPE) outside them."""
    z = _standardized(values, warmup, season)
    variances, axes = np.linalg.eigh(z[:warmup].T @ z[:warmup] / warmup)
    leading = np.cumsum(variances) > (1 - _VARIANCE_KEPT) * variances.sum()
    variances, axes = variances[leading], axes[:, leading]
    within = z @ axes
    contributions = np.stack([z * (within / variances @ axes.T), (z - within @ axes.T) ** 2], 1)
    statistics = contributions.sum(axis=2)
    shares = statistics / _thresholds(statistics[:warmup])
    alarms = _alarms(shares.max(axis=1, keepdims=True), window)
    return {step: int(contributions[step, shares[step].argmax()].argmax()) for step in alarms}


def cusum(values: Floats, window: int, warmup: int, season: int | None) -> dict[int, int]:
    """Page's two-sided sums of what an AR(1) fit leaves, with a threshold for each signal."""
    z = _standardized(values, warmup, season)
    before = np.vstack([z[:1], z[:-1]])
    z = _standardized(z - (z * before)[:warmup].mean(axis=0) * before, warmup, None)
    sums, both = np.empty_like(z), np.zeros((2, z.shape[1]))
    for step, residuals in enumerate(z):
        both = np.maximum(both + np.stack([residuals, -residuals]) - _ALLOWANCE, 0)
        sums[step] = both.max(axis=0)
    return _alarms(sums / _thresholds(sums[:warmup]), window)


def _standardized(values: Floats, warmup: int, season: int | None) -> Floats:
    """Less the warm-up's mean at that point of the season, and over its standard deviation.

    A missing reading gives 0, as does a signal that is constant in the warm-up.
    """
    period, known = season or 1, ~np.isnan(values)
    phases = np.arange(len(values)) % period
    totals, counts = np.zeros((2, period, values.shape[1]))
    np.add.at(totals, phases[:warmup], np.nan_to_num(values[:warmup]))
    np.add.at(counts, phases[:warmup], known[:warmup])
    totals, counts = totals[phases], counts[phases]
    # A reading is left out of its own mean, or the warm-up would seem calmer than what follows.
    totals[:warmup] -= np.nan_to_num(values[:warmup])
    counts[:warmup] -= known[:warmup]
    residuals = np.where(known & (counts > 0), values - totals / np.maximum(counts, 1), 0)
    spread = residuals[:warmup].std(axis=0)
    varies = spread > _ROUNDING * np.abs(np.nan_to_num(values[:warmup])).max(axis=0)
    return np.asarray(residuals / np.where(varies, spread, np.inf))


def _thresholds(calm: Floats) -> Floats:
    return np.asarray(np.maximum(_MARGIN * calm.max(axis=0), _ROUNDING))


def _alarms(shares: Floats, window: int) -> dict[int, int]:
    """From (steps, statistics) shares of the thresholds, each alarm's step and statistic.

    One that reaches its threshold raises an alarm if it has been under it for two windows, and
    there was no alarm in that time. So one that stays high does not mask the rest.
    """
    alarms, hold_off = {}, 2 * window
    last_over, last_alarm = np.full(shares.shape[1], -np.inf), -np.inf
    for step in np.flatnonzero((shares >= 1).any(axis=1)).tolist():
        over = shares[step] >= 1
        new = over & (step - last_over > hold_off)
        if new.any() and step - last_alarm > hold_off:
            alarms[step], last_alarm = int(np.argmax(shares[step] * new)), step
        last_over[over] = step
    return alarms
