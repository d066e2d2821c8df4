"""Predicting each series from its own past and its neighbours, by ridge regression."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from ockg.detector.numerics.arrays import Floats, Ints, Mask
from ockg.detector.numerics.compiling import compiled
from ockg.detector.state import stored
from ockg.detector.stream.network import Network

LAGS = 2

Table = tuple[Ints, Ints, Ints, Floats]

_OWN_RIDGE = 1e-4
# As if each neighbour carried this much noise: a fit that leans on last digits breaks with them.
_NEIGHBOUR_RIDGE = 1e-3
_ROWS_PER_TERM = 8
_ENOUGH_ROWS = 48
_MOST_NEIGHBOUR_SERIES = 24


@stored("Regression")
@dataclass
class Regression:
    """Sparse terms: a series is predicted by Σ weight × (source series, `lag` steps ago).

    Series are numbered node by node, then feature by feature.
    """

    starts: Ints
    sources: Ints
    lags: Ints
    weights: Floats

    @classmethod
    def fit(cls, series: Floats, network: Network, baseline: str) -> Self:
        """Fit (steps, series) values of mean 0 and spread 1.

        "auto" takes as many of a series' own lags as Schwarz's criterion finds worth it, and
        "relation" the neighbours' present values alone, if they are worth it.
        """
        features = series.shape[1] // network.size
        columns, terms = np.ascontiguousarray(series.T), []
        for target in range(len(columns)):
            own = [(target, lag) for lag in range(1, LAGS + 1)]
            choices = {
                "none": [],
                "auto": [own[:order] for order in range(LAGS + 1)],
                "own": [own],
            }.get(baseline)
            if choices is None:
                around = list(_neighbour_terms(columns, network, target, features))
                choices = [own + around] if baseline == "neighbours" else [[], around[::2]]
            terms.append(_best_fit(columns, target, choices))
        _lend_memory(terms, np.sum(~np.isnan(columns), axis=1) < min(len(series) / 4, _ENOUGH_ROWS))
        flat = np.array([term for found in terms for term in found]).reshape(-1, 3)
        starts = np.cumsum([0] + [len(found) for found in terms], dtype=np.int64)
        return cls(
            starts, flat[:, 0].astype(np.int64), flat[:, 1].astype(np.int64), flat[:, 2].copy()
        )

    @property
    def terms(self) -> Ints:
        """How many each series has."""
        return np.diff(self.starts)

    @property
    def table(self) -> Table:
        """What `subtract` takes."""
        return self.starts, self.sources, self.lags, self.weights

    def echo(self, cycle: Floats, columns: Ints) -> Floats:
        """What a (season, columns) cycle leaves in their residuals.

        Nothing where neighbours have a part in the prediction, for they change with it.
        """
        targets = np.repeat(np.arange(len(self.terms)), self.terms)
        own, echo = self.sources == targets, cycle.copy()
        for lag in range(1, LAGS + 1):
            weights = np.bincount(targets, self.weights * (self.lags == lag), len(self.terms))
            echo -= weights[columns] * np.roll(cycle, lag, axis=0)
        return np.asarray(echo * ~np.isin(columns, targets[~own]))

    def residuals(self, series: Floats) -> Floats:
        """For all but the first `LAGS` steps.

        A residual is missing if a neighbour's value is, or both of the series' own last two.
        """
        residuals = np.empty(series[LAGS:].shape)
        subtract(self.table, np.ascontiguousarray(series), residuals)
        return residuals


def _lend_memory(terms: list[list[tuple[int, int, float]]], unseen: Mask) -> None:
    """Give the series that the warm-up hardly saw the others' typical memory."""
    if unseen.any() and not unseen.all():
        memories = [
            sum(w for source, _, w in terms[s] if source == s) for s in np.flatnonzero(~unseen)
        ]
        if typical := float(np.median(memories)):
            for series in np.flatnonzero(unseen).tolist():
                terms[series] = [(series, 1, typical)]


def _neighbour_terms(
    columns: Floats, network: Network, target: int, features: int
) -> Iterator[tuple[int, int]]:
    """The present and last values of the neighbours' series that best follow the target."""
    starts, neighbours, _ = network.edges
    around = neighbours[starts[target // features] : starts[target // features + 1]]
    sources = (around[:, None] * features + np.arange(features)).ravel()
    closeness = np.abs(np.nansum(columns[sources] * columns[target], axis=1))
    usable = (closeness > 0) & (np.isnan(columns[sources]).mean(axis=1) < 0.2)
    for source in sources[usable][np.argsort(-closeness[usable], kind="stable")][
        :_MOST_NEIGHBOUR_SERIES
    ]:
        yield from ((int(source), 0), (int(source), 1))


def _best_fit(
    columns: Floats, target: int, choices: list[list[tuple[int, int]]]
) -> list[tuple[int, int, float]]:
    """Fit each of the nested `choices` of (source, lag) terms, and keep the best."""
    if not choices:
        return []
    steps = columns.shape[1]
    terms = choices[-1][: steps // _ROWS_PER_TERM]
    table = np.array([columns[s, LAGS - lag : steps - lag] for s, lag in [(target, 0), *terms]])
    table = table[:, ~np.isnan(table).any(axis=0)]
    rows = table.shape[1]
    if rows < max(min(steps / 4, _ENOUGH_ROWS), _ROWS_PER_TERM) or not np.ptp(table[0]):
        return []
    gram = table @ table.T / rows
    ridges = [_OWN_RIDGE if source == target else _NEIGHBOUR_RIDGE for source, _ in terms]
    best, lowest = np.zeros(0), np.inf
    for size in (min(len(choice), len(terms)) for choice in choices):
        inner, cross = gram[1 : size + 1, 1 : size + 1], gram[0, 1 : size + 1]
        weights = np.linalg.solve(inner + np.diag(ridges[:size]), cross)
        error = max(gram[0, 0] - weights @ cross, 1e-12)
        if (criterion := rows * np.log(error) + 2 * size * np.log(rows)) < lowest:
            best, lowest = weights, criterion
    return [(*term, weight) for term, weight in zip(terms, best.tolist(), strict=False)]


@compiled
def subtract(table: Table, series: Floats, residuals: Floats) -> None:
    """Set `residuals` to all but the first `LAGS` steps of `series`, less their predictions."""
    starts, sources, lags, weights = table
    for step in range(len(residuals)):
        for target in range(residuals.shape[1]):
            now, first, second = step + LAGS, 0.0, 0.0
            residuals[step, target] = series[now, target]
            for term in range(starts[target], starts[target + 1]):
                if sources[term] != target:
                    residuals[step, target] -= (
                        weights[term] * series[now - lags[term], sources[term]]
                    )
                elif lags[term] == 1:
                    first = weights[term]
                else:
                    second = weights[term]
            if first or second:
                last, earlier, widening = series[now - 1, target], series[now - 2, target], 1.0
                memory = min(max(first / max(1 - second, 1e-9), -1.0), 1.0)
                if np.isnan(last):
                    last, widening = memory * earlier, np.sqrt(1 + first**2)
                elif np.isnan(earlier):
                    earlier = memory * last
                residuals[step, target] = (
                    residuals[step, target] - first * last - second * earlier
                ) / widening
