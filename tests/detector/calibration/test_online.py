from types import SimpleNamespace

import numpy as np

from ockg.detector.calibration.online import Calibration
from ockg.detector.evidence.findings import KINDS


def test_it_goes_on_learning_once_its_record_is_full():
    rng, spans = np.random.default_rng(0), np.array([1.5, 4.5])
    calibration = Calibration.start(spans, np.ones(2), np.ones(len(KINDS), bool))

    def learn(steps, scale):
        for channels in rng.exponential(scale, (steps, len(spans), len(KINDS))):
            calibration.learn(SimpleNamespace(channels=channels, node_scores=lambda: np.ones(1)))

    learn(500, 3)
    calibration.vouch()
    learn(36_000, 3)
    probe = SimpleNamespace(channels=np.tile(100.0 * np.equal(KINDS, "ratio"), (len(spans), 1)))
    before = calibration.score(probe)
    learn(12_000, 12)
    assert calibration.score(probe) < before / 2
