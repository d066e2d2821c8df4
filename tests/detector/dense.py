"""The paper's estimator, written out in full and sharing no code with the detector."""

import numpy as np
from scipy.linalg import block_diag


def features(window, atoms, sigma):
    distances = ((window[:, :, None, :] - atoms) ** 2).sum(axis=-1)
    return np.exp(-distances / (2 * sigma**2))


def divergence(before, after, adjacency, atoms, sigma, alpha, lam, gamma, offset=0.0):
    """Pearson's divergence by node, for the ratio model `offset` + θᵀφ(x)."""
    old, new = features(before, atoms, sigma), features(after, atoms, sigma)
    nodes, size = old.shape[1:]
    blocks = [
        (1 - alpha) * old[:, v].T @ old[:, v] / len(old)
        + alpha * new[:, v].T @ new[:, v] / len(new)
        for v in range(nodes)
    ]
    laplacian = np.diag(adjacency.sum(axis=1)) - adjacency
    system = block_diag(*blocks) / nodes + lam * np.kron(
        laplacian + gamma * np.eye(nodes), np.eye(size)
    )
    target = new.mean(axis=0) - offset * ((1 - alpha) * old.mean(axis=0) + alpha * new.mean(axis=0))
    theta = np.linalg.solve(system, target.ravel() / nodes).reshape(nodes, size)
    f_old, f_new = offset + (old * theta).sum(axis=-1), offset + (new * theta).sum(axis=-1)
    return (
        f_new.mean(axis=0)
        - ((1 - alpha) * (f_old**2).mean(axis=0) + alpha * (f_new**2).mean(axis=0) + 1) / 2
    )


def assert_close(found, expected, share=0.005):
    assert np.abs(found - expected).max() <= share * np.abs(expected).max()
