"""The cost of one snapshot of scenario IIa: 100 nodes, 3 features, window 50, 40 atoms."""

import dataclasses
import time
from collections.abc import Callable, Iterator
from statistics import median

import numpy as np

from ockg.detector import Detector, Settings
from ockg.detector.calibration.tuning import tune_for_power
from ockg.detector.estimator.scorer import Recipe, Scorer
from ockg.detector.stream.network import Network
from ockg.pipeline.study.simulation import SCENARIOS

Row = tuple[str, str]
WINDOW, ATOMS = 50, 40
_ROUNDS, _STEPS = 5, 2000
_ACCURACY = 0.005


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def feeding(detector: Detector, values: np.ndarray) -> float:
    return seconds(lambda: [None for x in values if detector.update(x)])


def rows() -> Iterator[Row]:
    """The contenders take turns, and each figure is the median of its rounds."""
    rng, scenario = np.random.default_rng(0), SCENARIOS["IIa"]
    graph = scenario.graph(rng)

    def calm(steps: int) -> np.ndarray:
        return scenario.draw(rng, graph, steps, 0)[0]

    short, long = (Detector(graph, window=n, max_dictionary=ATOMS) for n in (WINDOW, 500))
    # The long one goes first, and pays for loading the compiled kernels.
    feeding(long, calm(long.settings.warmup_steps + 100))
    warmup = feeding(short, calm(short.settings.warmup_steps))
    rounds = [
        (
            feeding(short, calm(_STEPS)) / _STEPS,
            feeding(long, calm(_STEPS)) / _STEPS,
            _densratio(calm(2 * WINDOW)),
        )
        for _ in range(_ROUNDS)
    ]
    ours, wide, theirs = map(median, zip(*rounds, strict=True))
    yield "`Detector.update`", f"{ours * 1e3:.2f} ms"
    yield (
        "against `densratio`, per node and direction",
        f"{theirs / ours:.0f}× ({theirs * 1e3:.0f} ms)",
    )

    network, values = Network.from_graph(graph), rng.normal(size=(4 * WINDOW, len(graph), 3))
    recipe = tune_for_power(values, network, Settings(max_dictionary=ATOMS), rng)
    descent, error = _coordinate_descent(recipe, values, network)
    yield (
        f"against CBCGD, run to {_ACCURACY:.1%}",
        f"{descent / ours:.0f}× ({descent * 1e3:.0f} ms)",
    )
    yield "error against an exact solve", f"{error:.2%} of the largest score"
    yield "window 500 against window 50", f"{wide / ours:.2f}×"
    yield "warm-up", f"as long as {warmup / ours:,.0f} snapshots ({warmup:.1f} s)"
    floor, passes = _floor(recipe, values, network)
    yield (
        f"against the memory floor of {passes:.1f} passes",
        f"{ours / floor:.1f}× ({floor * 1e3:.3f} ms)",
    )


def _densratio(values: np.ndarray) -> float:
    from densratio import densratio

    fixed = {"alpha": 0.1, "sigma_range": [1.0], "lambda_range": [0.1], "kernel_num": ATOMS}
    pairs = [
        np.split(own, 2)[::order] for own in values.transpose(1, 0, 2).copy() for order in (1, -1)
    ]
    return seconds(lambda: [densratio(*pair, **fixed, verbose=False) for pair in pairs])


def _path(
    recipe: Recipe, values: np.ndarray, network: Network, **problem: object
) -> tuple[np.ndarray, float]:
    """The scores of 20 snapshots after 5 that warm the start, and the seconds that each took."""
    directions = tuple((dataclasses.replace(p, **problem), d) for p, d in recipe.directions)
    scorer = Scorer.start(
        dataclasses.replace(recipe, directions=directions), values[: 2 * WINDOW], network
    )
    scores = [scorer.step(x, network) for x in values[-25:-20]]
    taken = seconds(lambda: scores.extend(scorer.step(x, network) for x in values[-20:]))
    return np.array(scores[5:]), taken / 20


def _coordinate_descent(
    recipe: Recipe, values: np.ndarray, network: Network
) -> tuple[float, float]:
    """CBCGD's seconds at the loosest tolerance that is accurate, and the default solver's error."""
    exact, _ = _path(dataclasses.replace(recipe, dtype=np.float64), values, network, tolerance=1e-9)

    def error(scores: np.ndarray) -> float:
        return (np.abs(scores - exact).max(axis=1) / np.abs(exact).max(axis=1)).max()

    for tolerance in np.geomspace(1e-3, 1e-6, 10):
        scores, taken = _path(recipe, values, network, solver="cbcgd", tolerance=float(tolerance))
        if error(scores) <= _ACCURACY:
            return taken, error(_path(recipe, values, network)[0])
    raise RuntimeError("CBCGD did not reach the accuracy")


def _floor(recipe: Recipe, values: np.ndarray, network: Network) -> tuple[float, float]:
    """A snapshot rewrites the moments once, and reads them for the residual and each iteration."""
    scorer = Scorer.start(recipe, values[: 2 * WINDOW], network)
    reads = []
    for x in values[2 * WINDOW :]:
        slide = scorer.windows.push(x)
        for d in scorer.directions:
            d.slide(slide, scorer.windows, learn=False)
            reads.append(1 + d.problem.solve(d.moments, network, d.theta)[1])
    arrays = [direction.moments.second.ravel() for direction in scorer.directions]
    write = median(seconds(lambda: [np.negative(a, out=a) for a in arrays]) for _ in range(500))
    read = median(seconds(lambda: [a @ a for a in arrays]) for _ in range(500))
    return write + read * np.mean(reads), 1 + np.mean(reads)
