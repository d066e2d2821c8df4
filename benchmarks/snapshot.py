"""The cost of one snapshot of scenario IIa: 100 nodes, 3 features, window 50, 40 atoms."""

import time
from collections.abc import Callable, Iterator
from statistics import mean, median

import numpy as np

from ockg.detector import Detector
from ockg.pipeline.study.simulation import SCENARIOS

Row = tuple[str, str]
WINDOW, ATOMS = 50, 40
_ROUNDS, _STEPS, _FITS = 5, 2000, 10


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
    paper = Detector(graph, window=WINDOW, max_dictionary=ATOMS, preset="paper")
    feeding(paper, calm(paper.settings.warmup_steps))
    rounds = [
        (
            feeding(short, calm(_STEPS)) / _STEPS,
            feeding(long, calm(_STEPS)) / _STEPS,
            feeding(paper, calm(_STEPS // 10)) / (_STEPS // 10),
            mean(_densratio(calm(2 * WINDOW)) for _ in range(_FITS)),
        )
        for _ in range(_ROUNDS)
    ]
    ours, wide, published, theirs = map(median, zip(*rounds, strict=True))
    yield "`Detector.update`", f"{ours * 1e3:.2f} ms"
    yield (
        "against `densratio`, per node and direction",
        f"{theirs / ours:.0f}× ({theirs * 1e3:.0f} ms)",
    )

    yield "window 500 against window 50", f"{wide / ours:.2f}×"
    yield "the paper preset against `auto`", f"{published / ours:.1f}× ({published * 1e3:.1f} ms)"
    yield "warm-up", f"as long as {warmup / ours:,.0f} snapshots ({warmup:.1f} s)"


def _densratio(values: np.ndarray) -> float:
    from densratio import densratio

    fixed = {"alpha": 0.1, "sigma_range": [1.0], "lambda_range": [0.1], "kernel_num": ATOMS}
    pairs = [
        np.split(own, 2)[::order] for own in values.transpose(1, 0, 2).copy() for order in (1, -1)
    ]
    return seconds(lambda: [densratio(*pair, **fixed, verbose=False) for pair in pairs])
