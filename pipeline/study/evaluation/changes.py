"""The paper's study: how soon and how exactly each method finds each scenario's change."""

from collections import deque
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ockg.detector import Detector
from ockg.pipeline.study.evaluation.measures import measure
from ockg.pipeline.study.simulation import SCENARIOS

FALSE_ALARM_EVERY = 5000
METHODS: dict[str, dict[str, Any]] = {
    "ockg 0.1": {"preset": "paper", "alpha": 0.1},
    "ockg 0.5": {"preset": "paper", "alpha": 0.5},
    "pool 0.1": {"preset": "paper", "method": "pool", "alpha": 0.1},
    "pool 0.5": {"preset": "paper", "method": "pool", "alpha": 0.5},
    "nougat": {"preset": "paper", "method": "nougat"},
    "auto": {},
}
_RUNS_A_GRAPH = 25


@dataclass(frozen=True)
class ChangeTrial:
    """Several runs on one graph and one warm-up.

    They branch off one change-free stream, a window apart. Each has its own change, and its own
    readings in both windows when the nodes are ranked. Every method gets the same readings.
    """

    scenario: str
    window: int
    method: str
    runs: int
    seed: int
    graph: int

    @property
    def steps(self) -> int:
        return 2 * SCENARIOS[self.scenario].change_step + 3 * self.runs * self.window

    def run(self) -> list[dict[str, Any]]:
        scenario, window = SCENARIOS[self.scenario], self.window
        rng = np.random.default_rng(
            [self.seed, list(SCENARIOS).index(self.scenario), window, self.graph]
        )
        graph, warmup = scenario.graph(rng), scenario.warmup(window)
        settings = {"window": window, "warmup": warmup, "false_alarm_every": FALSE_ALARM_EVERY}
        calm, branch = (Detector(graph, **settings, **METHODS[self.method]) for _ in range(2))
        # As many scores as the paper's runs have before their change.
        before: deque[float] = deque(maxlen=scenario.change_step - 2 * window)

        def stay_calm(steps: int) -> None:
            before.extend(
                calm.update(x).score or 0.0 for x in scenario.draw(rng, graph, steps, 0)[0]
            )

        stay_calm(warmup + scenario.change_step - 3 * window)
        runs = []
        for _ in range(self.runs):
            stay_calm(window)
            branch.restore(calm.state())
            values, changed = scenario.draw(rng, graph, 0, 2 * window)
            after = [branch.update(x) for x in values]
            truth = np.isin(list(graph), changed)
            runs.append(
                asdict(measure(max(before), after, branch.finish(), changed.tolist(), truth))
            )
        return runs


def change_trials(scenarios: Iterable[str], runs: int, seed: int, quick: bool) -> list[ChangeTrial]:
    """Every method at the paper's windows, and auto at half the smallest too."""
    trials = []
    for name in scenarios:
        windows = SCENARIOS[name].windows[: 1 if quick else None]
        cells = [
            (windows[0] // 2, "auto"),
            *((window, method) for window in windows for method in METHODS),
        ]
        trials += [
            ChangeTrial(
                name, window, method, min(_RUNS_A_GRAPH, runs - first), seed, first // _RUNS_A_GRAPH
            )
            for window, method in cells
            for first in range(0, runs, _RUNS_A_GRAPH)
        ]
    return trials
