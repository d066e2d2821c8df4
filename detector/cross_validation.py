"""The paper's Algorithm 2: choose σ, λ and γ by the loss on held-out readings."""

import dataclasses
import itertools
from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from ockg.detector.arrays import Floats
from ockg.detector.dictionary import Dictionary
from ockg.detector.divergence import window_moments
from ockg.detector.network import Network
from ockg.detector.problem import Problem

_FOLDS = 5
# The loss is flat at its minimum, so a rough Θ ranks the candidates as an exact one does.
_TOLERANCE = 3e-3


def cross_validate(
    readings: Floats,
    network: Network,
    dictionaries: Sequence[Dictionary],
    problems: Sequence[Problem],
    rng: Generator,
) -> tuple[Problem, Dictionary]:
    """The best pair on complete (2n, nodes, features) readings.

    The problems differ only in λ and γ, and there is one dictionary for each σ.
    """
    if len(dictionaries) == len(problems) == 1:
        return problems[0], dictionaries[0]
    reference, recent = np.split(readings, 2)
    folds = rng.permutation(len(recent)) % _FOLDS
    rough = [dataclasses.replace(p, solver="pcg", tolerance=_TOLERANCE) for p in problems]
    losses = np.zeros((len(dictionaries), len(problems)))
    for (row, dictionary), fold in itertools.product(enumerate(dictionaries), np.unique(folds)):
        train, test = (
            window_moments(
                reference[part], recent[part], dictionary.atoms, dictionary.sigma, rough[0]
            )
            for part in (folds != fold, folds == fold)
        )
        theta = np.zeros_like(train.vectors())
        for column, problem in enumerate(rough):
            problem.solve(train, network, problem.preconditioner(train, network), theta)
            losses[row, column] -= problem.divergence(test, theta)[: network.size].mean()
    best_row, best_column = np.unravel_index(losses.argmin(), losses.shape)
    return problems[best_column], dictionaries[best_row]
