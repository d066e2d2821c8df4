"""The penalized least-squares problem of one direction, and the solvers that it can go to."""

from dataclasses import dataclass

import numpy as np

from ockg.detector.estimator.moments import Moments
from ockg.detector.numerics.arrays import Floats
from ockg.detector.solver.cbcgd import coordinate_descent
from ockg.detector.solver.pcg import conjugate_gradients
from ockg.detector.solver.preconditioner import Preconditioner
from ockg.detector.state import stored
from ockg.detector.stream.network import Network

_MAX_CYCLES = 1_000_000


@stored("Problem")
@dataclass(frozen=True)
class Problem:
    """Minimize Σ ℓ_v(θ_v) / N + λ Θᵀ((𝓛 + γI) ⊗ I)Θ / 2 for the ratio of two windows' densities.

    The published model of the ratio is θᵀφ(x). The `centred` one is 1 + θᵀφ(x): it is exact when
    nothing changed, so the penalty pulls towards "no change" and not towards a ratio of zero.
    """

    alpha: float
    lam: float
    gamma: float
    backward: bool = False
    centred: bool = False
    solver: str = "pcg"
    tolerance: float = 1e-4

    @property
    def shares(self) -> Floats:
        """The weight of the (reference, recent) window in the (second, first) moments."""
        rest = 1 - self.alpha
        shares = np.array([[rest, self.alpha], [-rest, rest] if self.centred else [0, 1]])
        return shares[:, ::-1] if self.backward else shares

    def preconditioner(self, moments: Moments, network: Network) -> Preconditioner:
        mean, first = moments.mean_matrix(network.size), moments.first
        return Preconditioner.around(mean, first.shape[1], first.dtype, *self.penalties(network))

    def penalties(self, network: Network) -> tuple[float, float]:
        """The weights of 𝓛 and of I beside one node's matrix."""
        return network.size * self.lam, network.size * self.lam * self.gamma

    def solve(
        self,
        moments: Moments,
        network: Network,
        theta: Floats,
        preconditioner: Preconditioner | None = None,
    ) -> tuple[Floats, int]:
        """Improve `theta` in place. Returns each node's divergence, and the iterations taken."""
        edges, penalties = network.edges, self.penalties(network)
        if self.solver == "cbcgd":
            matrices, target = moments.matrices(), moments.vectors()
            iterations = coordinate_descent(
                matrices, target, edges, *penalties, self.tolerance, _MAX_CYCLES, theta
            )
            return self.divergence(moments, theta)[: network.size], iterations
        gains = np.empty(network.size)
        preconditioner = preconditioner or self.preconditioner(moments, network)
        system = moments.second, moments.first, edges, *penalties
        tools = preconditioner.factors(network), preconditioner.scratch(theta)
        iterations = conjugate_gradients(*system, *tools, self.tolerance, theta, gains)
        return gains if self.centred else gains - 0.5, iterations

    def divergence(self, moments: Moments, theta: Floats) -> Floats:
        """Pearson's divergence as `theta` estimates it on `moments`, by padded node."""
        gains = np.einsum("va,va->v", theta, moments.vectors() - moments.times(theta) / 2)
        return np.asarray(gains if self.centred else gains - 0.5, np.float64)
