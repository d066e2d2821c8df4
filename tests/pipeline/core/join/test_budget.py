import tracemalloc

from ockg.pipeline.core.join.features import Layout
from tests.pipeline.core.join.bench import Bench, reading


def test_a_join_stays_within_a_small_budget_while_it_reviews_its_first_slots():
    budget = 500_000
    bench = Bench([0], layout=Layout(250), budget=budget)
    for slot in range(500):
        bench.append(0, reading(slot, [slot % 7] * 250))
    source, closed = bench.join.sources[0], 0
    tracemalloc.start()
    try:
        for record in bench.logs[0]:
            bench.join.feed(source, [record], bench.now)
            source.end, source.drained_at = source.position, bench.now + 10
            closed += len(bench.join.close(bench.now + 10))
        held, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert closed == 500
    assert held < budget
