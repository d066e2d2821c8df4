"""A made-up graph whose snapshots come only from aggregating, counters and holding."""

import json
from functools import cached_property

import numpy as np

from harness.streams import SECOND, START, Stream
from ockg.pipeline.core.join import Snapshot

FEATURES = ("level", "total", "setting")
READINGS = 16
RESTART_EVERY, SETTING_EVERY = 37, 3


class RuledStream(Stream):
    """Each node sends READINGS a slot. All numbers are multiples of 1/64, so sums are exact.

    `level` wobbles about its mean, `total` is a counter that restarts, and `setting` comes seldom.
    """

    refuses_repeats = False

    def __init__(self, folder, name, length, nodes=4, **options):
        rules = {"aggregate": "mean", "counters": ["total"], "hold": "10s"}
        super().__init__(folder, name, length, nodes, 3, features=FEATURES, **rules, **options)
        self.values = np.round(self.values * 64) / 64
        self.values[:, :, 1] += 20

    def records(self, config, start=0, stop=None):
        """One slot ahead, since only the next slot's readings close one."""
        topic_of, steps = self.topics(config), range(self.length)[start:stop]
        ahead = range(steps.start + (steps.start > 0), steps.stop + 1) if steps else ()
        return [
            (topic_of[node], node.encode(), self._reading(step, row, number))
            for step in ahead
            for number in range(READINGS)
            for row, node in enumerate(self.nodes)
            if not np.isnan(self._sent[step, row, 0])
        ]

    def snapshot(self, step):
        return Snapshot(START + step * SECOND, self._joined[step], FEATURES)

    def _reading(self, step, row, number):
        level, total, setting = self._sent[step, row]
        values = {"level": level + (-1) ** number, "total": total - (READINGS - 1 - number) / 64}
        values |= {} if number or np.isnan(setting) else {"setting": setting}
        ts = START + step * SECOND + number * SECOND // READINGS
        return json.dumps({"ts": ts, "values": values}).encode()

    @cached_property
    def _sent(self):
        """With each slot's last total, and one more slot at the end."""
        sent = np.concatenate([self.values, self.values[-1:]])
        for start in range(0, len(sent), RESTART_EVERY):
            rates = sent[start : start + RESTART_EVERY, :, 1]
            rates[:] = np.nancumsum(rates, axis=0)
        sent[np.arange(len(sent)) % SETTING_EVERY > 0, :, 2] = np.nan
        return sent

    @cached_property
    def _joined(self):
        """Worked out without the join."""
        joined = self.values.copy()
        joined[0, :, 1] = np.nan
        for step in range(1, self.length):
            skipped = np.isnan(self.values[step - 1, :, 0])
            joined[step, skipped, 1] /= 2
            if step % SETTING_EVERY:
                joined[step, :, 2] = np.nan
            joined[step] = np.where(np.isnan(joined[step]), joined[step - 1], joined[step])
        return joined
