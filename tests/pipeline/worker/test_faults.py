"""A few of the faults that `python -m harness.faults` runs many of."""

import os
import signal
import subprocess

import pytest

from harness.cluster import local_cluster
from harness.deployment import Deployment
from harness.faults import Ordeal
from harness.plain_client import consume
from harness.ruled_stream import RuledStream
from harness.streams import AUTO, FIXED, Stream
from harness.terminal import eventually

pytestmark = pytest.mark.broker


def test_kills_in_the_warmup_and_before_a_localization(deployment, tmp_path):
    streams = [Stream(tmp_path, "g", 400, settings=AUTO), RuledStream(tmp_path, "ruled", 400)]
    ordeal = Ordeal(deployment, streams, seed=1)
    ordeal.kill_in_warmup()
    ordeal.kill_before_localization()
    ordeal.kill_scoring_process()
    ordeal.verify()


def test_an_edit_and_a_topic_that_is_made_again(deployment, tmp_path):
    ordeal = Ordeal(deployment, [Stream(tmp_path, "g", 400)], seed=1)
    ordeal.make_topic_again()
    ordeal.advance(190)
    ordeal.edit()
    ordeal.verify()
    assert "It has learned again from the last" in deployment.ended[-1].log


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


def test_compaction_bounds_the_changelog_and_keeps_the_state(deployment, tmp_path):
    settings = FIXED | {"window": 30, "warmup": 60, "sigma": 30.0, "max_dictionary": 4}
    stream = Stream(tmp_path, "large", 100, 24, 256, settings)
    ordeal = Ordeal(deployment, [stream], seed=5, worker={"checkpoint_steps": 4})
    ordeal.advance(90)
    worker, kafka = deployment.workers[0], deployment.config.kafka
    size = worker.metric('ockg_checkpoint_bytes{graph="large"}')
    # Two checkpoints, and the newest segment, which compaction spares.
    bound = 2.1 * size + (16 << 20)
    assert worker.metric('ockg_checkpoints_total{graph="large"}') * size > 2 * bound
    deployment.stop(worker)

    def held():
        return sum(len(one.value or b"") for one in consume(kafka, f"{kafka.prefix}.state.rest"))

    deployment.until(lambda: held() < bound, pause=1)
    deployment.start()
    ordeal.verify()
    assert "resuming from its checkpoint at step 90" in deployment.ended[-1].log


def test_the_scoring_process_lasts_just_as_long_as_its_worker(deployment, tmp_path):
    ordeal = Ordeal(deployment, [Stream(tmp_path, "g", 100)], 6, worker={"checkpoint_every": "1h"})
    ordeal.advance(60)
    [worker] = deployment.workers
    # As systemd does.
    os.kill(worker.scoring_pid, signal.SIGTERM)
    deployment.stop(worker)
    worker = deployment.start()
    deployment.until(lambda: "resuming from its checkpoint at step 60" in worker.log)
    assert is_running(worker.scoring_pid)
    deployment.kill(worker)
    eventually(lambda: not any(is_running(one.scoring_pid) for one in deployment.ended))


def is_running(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True)
    return state.stdout.strip()[:1] not in ("", "Z")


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


def test_the_loss_of_a_leader_in_a_cluster(tmp_path, prefix):
    with local_cluster() as brokers, Deployment(tmp_path, brokers[0].address, prefix) as deployment:
        ordeal = Ordeal(deployment, [Stream(tmp_path, "g", 300, 12)], seed=7, broker=brokers)
        ordeal.advance(150)
        ordeal.lose_broker()
        ordeal.verify()
    assert not deployment.tracebacks
