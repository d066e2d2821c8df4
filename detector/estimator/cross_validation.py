"""The paper's Algorithm 2: choose σ, λ and γ by the loss on held-out readings."""

import itertools
from collections.abc import Sequence

import numpy as np
from numpy.random import Generator
from numpy.typing import DTypeLike

from ockg.detector.estimator.dictionary import Dictionary
from ockg.detector.estimator.problem import Problem
from ockg.detector.estimator.windows import pair_moments
from ockg.detector.numerics.arrays import Floats
from ockg.detector.stream.network import Network

_FOLDS = 5


def cross_validate(
    readings: Floats,
    network: Network,
    dictionaries: Sequence[Dictionary],
    problems: Sequence[Problem],
    dtype: DTypeLike,
    rng: Generator,
) -> tuple[Problem, Dictionary]:
    """The best pair on complete (2n, nodes, features) readings.

    The problems differ only in λ and γ, and there is one dictionary for each σ.
    """
    if len(dictionaries) == len(problems) == 1:
        return problems[0], dictionaries[0]
    reference, recent = np.split(readings, 2)
    folds = rng.permutation(len(recent)) % _FOLDS
    losses = np.zeros((len(dictionaries), len(problems)))
    for (row, dictionary), fold in itertools.product(enumerate(dictionaries), np.unique(folds)):
        fit = problems[0].shares, dictionary.atoms, dictionary.sigma, dtype
        train, test = (
            pair_moments(reference[part], recent[part], *fit)
            for part in (folds != fold, folds == fold)
        )
        start = np.zeros_like(train.vectors())
        for column, problem in enumerate(problems):
            problem.solve(train, network, theta := start.copy())
            losses[row, column] -= problem.divergence(test, theta)[: network.size].mean()
    best_row, best_column = divmod(int(losses.argmin()), len(problems))
    return problems[best_column], dictionaries[best_row]
