"""From awkward traffic to alarms: the live join and the monitor together."""

import networkx as nx
import numpy as np

from ockg.detector import Settings
from ockg.pipeline.config.slot_rules import SlotRules
from ockg.pipeline.core.join import Snapshot
from ockg.pipeline.core.join.features import Layout
from ockg.pipeline.core.monitor import Monitor
from ockg.topics import Localization
from tests.pipeline.core.join.bench import SECOND, Bench, reading

NODES, SLOTS, CHANGE = 4, 300, 240


def localizations(values, a_slot=1, **rules):
    """`values` is (seconds, nodes), NaN where a node sends nothing."""
    interval = a_slot * SECOND
    bench = Bench(range(NODES), layout=Layout(1), interval=interval, rules=SlotRules(**rules))
    for ts, node in np.argwhere(~np.isnan(values)).tolist():
        bench.append(node, reading(ts, values[ts, node]))
    bench.finish()
    monitor = Monitor("g", nx.path_graph(bench.nodes), Settings(window=10, warmup=200), interval)
    snapshots = (Snapshot(n * interval, np.array(bench.snapshots[n], float)) for n in range(SLOTS))
    events = [event for one in snapshots for event in monitor.update(one).events]
    return [event for event in (*events, *monitor.finish()) if isinstance(event, Localization)]


def test_a_small_shift_in_readings_every_second_shows_in_minute_means():
    values = np.random.default_rng(0).normal(size=(60 * SLOTS, NODES))
    values[60 * CHANGE :, 0] += 0.7
    (found,) = localizations(values, 60, aggregate={"*": "mean"})
    assert (found.nodes[0].node, abs(found.change_step - CHANGE) <= 2) == ("n0", True)


def test_a_shift_at_a_slow_node_is_found_when_its_values_are_held():
    values = np.random.default_rng(0).normal(size=(SLOTS, NODES))
    values[CHANGE:, 0] += 8
    values[np.arange(SLOTS) % 5 > 0, 0] = np.nan
    (found,) = localizations(values, hold=10 * SECOND)
    assert (found.nodes[0].node, abs(found.change_step - CHANGE) <= 5) == ("n0", True)


def test_a_counter_that_restarts_raises_nothing_and_one_that_speeds_up_does():
    rates = np.random.default_rng(0).normal(100, 5, size=(SLOTS, NODES))
    totals = rates.cumsum(axis=0)
    totals[CHANGE:, 0] -= totals[CHANGE - 1, 0]
    assert not localizations(totals, counters=("*",))
    totals[CHANGE:, 1] += 30 * np.arange(1, SLOTS - CHANGE + 1)
    (found,) = localizations(totals, counters=("*",))
    assert found.nodes[0].node == "n1"
