"""A few of the faults that `python -m tests.kafka.worker.faults` runs many of."""

from tests.kafka.worker.deployment import Deployment
from tests.kafka.worker.faults import Ordeal
from tests.kafka.worker.streams import AUTO, FIXED, Stream


def test_kills_in_the_warmup_and_before_a_localization(deployment, tmp_path):
    ordeal = Ordeal(deployment, [Stream(tmp_path, "g", 400, settings=AUTO)], seed=1)
    ordeal.kill_in_warmup()
    ordeal.kill_before_localization()
    ordeal.verify()


def test_a_kill_inside_a_checkpoint_of_more_than_10_mb(deployment, tmp_path):
    settings = FIXED | {"window": 60, "warmup": 120, "sigma": 30.0, "max_dictionary": 4}
    stream = Stream(tmp_path, "large", 200, 24, 256, settings)
    ordeal = Ordeal(deployment, [stream], seed=2)
    ordeal.advance(125)
    size = 'ockg_checkpoint_bytes{graph="large"}'
    deployment.until(lambda: (deployment.workers[0].metric(size) or 0) > 10_000_000)
    assert ordeal.kill_in_checkpoint()
    ordeal.verify()
    assert "resuming from its checkpoint" in deployment.ended[-1].log


def test_20_graphs_on_3_workers_that_die_freeze_join_and_leave(deployment, tmp_path):
    streams = [Stream(tmp_path, f"g{i}", 400, seed=i, topic="{prefix}.{graph}") for i in range(20)]
    ordeal = Ordeal(deployment, streams, seed=3, workers=3, kafka={"partitions": 6})
    deployment.until(lambda: all(worker.graphs for worker in deployment.workers))
    ordeal.kill()
    ordeal.join_and_leave()
    ordeal.freeze()
    ordeal.verify()


def test_a_broker_restart(own_broker, tmp_path, prefix):
    with Deployment(tmp_path, own_broker.address, prefix) as deployment:
        ordeal = Ordeal(deployment, [Stream(tmp_path, "g", 300)], seed=4, broker=own_broker)
        ordeal.advance(150)
        ordeal.restart_broker()
        ordeal.verify()
    assert not deployment.tracebacks
