"""alibi-detect's online MMD beside ockg, on the same runs of scenario IIa with window 50.

MMD sees each snapshot as one vector of 300 values, with the warm-up as its reference. It runs in
another Python, which executes this file.
"""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median

import numpy as np

WINDOW, WARMUP, EVERY, RUNS = 50, 1000, 1000, 20


def rows(python: Path | None) -> Iterator[tuple[str, str]]:
    if python is None:
        yield "alibi-detect's online MMD", "not run: it needs --alibi-python"
        return
    from ockg.detector import Detector
    from ockg.pipeline.study.simulation import SCENARIOS

    rng, scenario = np.random.default_rng(0), SCENARIOS["IIa"]
    graph = scenario.graph(rng)
    warmup = scenario.draw(rng, graph, WARMUP, 0)[0]
    runs = np.array([scenario.draw(rng, graph, WINDOW, 2 * WINDOW)[0] for _ in range(RUNS)])
    detector = Detector(graph, window=WINDOW, warmup=WARMUP, false_alarm_every=EVERY)
    for x in warmup:
        detector.update(x)
    state = detector.state()
    ours = _trial(runs, lambda: detector.restore(state), lambda x: detector.update(x).alarm)
    with tempfile.TemporaryDirectory() as folder:
        np.savez(path := Path(folder, "runs.npz"), warmup=warmup, runs=runs)
        done = subprocess.run([python, "-P", __file__, path], stdout=subprocess.PIPE, check=True)
    theirs = json.loads(done.stdout.splitlines()[-1])
    times = f"{theirs[0] / ours[0]:.1f}× ({theirs[0] * 1e3:.2f} ms, ockg {ours[0] * 1e3:.2f} ms)"
    yield "alibi-detect's online MMD: a snapshot", times
    yield (
        f"its median alarm delay, at one false alarm in {EVERY:,}",
        f"{theirs[1]:g} (ockg {ours[1]:g})",
    )


def _trial(
    runs: np.ndarray, reset: Callable[[], object], alarms: Callable[[np.ndarray], object]
) -> tuple[float, float]:
    """Seconds a calm snapshot, and the median count of changed readings until an alarm."""
    times, delays = [], []
    for run in runs:
        reset()
        start = time.perf_counter()
        for x in run[:WINDOW]:
            alarms(x)
        times.append((time.perf_counter() - start) / WINDOW)
        delays.append(next((k for k, x in enumerate(run[WINDOW:], 1) if alarms(x)), np.inf))
    return median(times), median(delays)


def _mmd(path: str) -> tuple[float, float]:
    import torch
    from alibi_detect.cd import MMDDriftOnline

    torch.set_num_threads(1)
    torch.manual_seed(0)
    data = np.load(path)
    reference = data["warmup"].reshape(WARMUP, -1).astype(np.float32)
    mmd = MMDDriftOnline(
        reference,
        EVERY,
        WINDOW,
        backend="pytorch",
        device="cpu",
        n_bootstraps=5 * EVERY,
        verbose=False,
    )
    runs = data["runs"].reshape(RUNS, 3 * WINDOW, -1).astype(np.float32)
    return _trial(runs, mmd.reset_state, lambda x: mmd.predict(x)["data"]["is_drift"])


if __name__ == "__main__":
    print(json.dumps(_mmd(sys.argv[1])))
