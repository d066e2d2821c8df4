"""Seeded faults against real workers and a real broker.

    python -m harness.faults [--faults 50] [--seed 0] [--jobs 3]

Every round feeds streams with bad records among them, strikes while the workers are busy, and
then compares all six output topics with the events of an undisturbed run. The last round is one.
"""

import json
import logging
import math
import os
import random
import signal
import tempfile
import time
import traceback
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from itertools import chain, count
from multiprocessing import get_context
from pathlib import Path

import click
import numpy as np

from harness.cluster import local_cluster
from harness.deployment import Deployment
from harness.plain_client import consume, make_again
from harness.ruled_stream import RuledStream
from harness.streams import AUTO, FIXED, PERIOD, Stream, assert_undisturbed
from harness.terminal import PATIENCE
from ockg.pipeline.cli.stopping import sigterm_interrupts
from ockg.pipeline.kafka.broker import local_broker
from ockg.pipeline.worker.plan import plan_graphs
from ockg.pipeline.worker.records import Incoming, SnapshotCodec
from ockg.pipeline.worker.scorer import Scorer

PORTION = 40
# A slot with a skipped reading stays open for ten more.
_MAY_WAIT = 12


class Ordeal:
    """Each public method but `advance` and `verify` is one fault."""

    def __init__(self, deployment, streams, seed, workers=1, broker=None, **tables):
        self._deployment, self._streams, self._broker = deployment, streams, broker
        self._random = random.Random(seed)
        self._step, self._frozen, self._bad = 0, False, Counter()
        self._lost, self._tables, self._edits = 0, tables, []
        for stream in streams:
            stream.values[PERIOD // 2 : -PERIOD // 2 : PERIOD, 0] = np.nan
        deployment.configure({stream.name: stream.keys for stream in streams}, **tables)
        deployment.watch([t for one in streams for t in one.topics(deployment.config).values()])
        for _ in range(workers):
            deployment.start()
        deployment.until_ready()

    def advance(self, step):
        self._feed(step)
        self._settle(step)

    def kill(self):
        victim = self._strike()
        self._replace(victim)

    def kill_in_warmup(self):
        """Just as the snapshot that ends the warm-up reaches the detector."""
        stream, deployment = self._streams[0], self._deployment
        victim = self._owner()
        self._feed(stream.settings["warmup"] + 1)
        deployment.until(lambda: self._count("snapshots") >= stream.settings["warmup"])
        self._replace(victim)

    def kill_before_localization(self):
        stream, victim = self._streams[0], self._owner()
        pairs = zip(stream.expected["alarms"], stream.expected["localizations"], strict=False)
        alarm, found = next(
            (alarm, found)
            for alarm, found in pairs
            if found["step"] > max(self._step, alarm["step"]) and found["step"] % PERIOD < 50
        )
        self._feed(found["step"])
        self._deployment.until(lambda: alarm in self._deployment.events("alarms"))
        self._replace(victim)
        assert found not in self._deployment.events("localizations")

    def kill_in_checkpoint(self):
        """At the first chunk. Returns whether the manifest was indeed still unwritten."""
        deployment, victim, keys = self._deployment, self._owner(), []

        def kill_at_first_chunk(topic, record):
            if topic != "state.join" and record.key.endswith(f"/{self._streams[0].name}".encode()):
                if topic == "state.theta" and not keys:
                    victim.process.send_signal(signal.SIGKILL)
                if topic == "state.theta" or (keys and topic == "state.rest"):
                    keys.append(record.key)

        deployment.workers.remove(victim)
        deployment.on_record = kill_at_first_chunk
        self._feed(self._step + PORTION)
        deployment.until(lambda: victim.process.poll() is not None)
        deployment.catch_up()
        deployment.on_record = lambda topic, record: None
        deployment.workers.append(victim)
        self._replace(victim)
        return not any(b"/manifest/" in key for key in keys)

    def join_and_leave(self):
        deployment = self._deployment
        newcomer = deployment.start()
        deployment.until(lambda: "Serving" in newcomer.log)
        self._feed_until(lambda: newcomer.get("/readyz"))
        deployment.stop(self._strike())

    def freeze(self):
        """Until another worker has taken over and got ahead."""
        deployment, self._frozen = self._deployment, True
        spare = deployment.start() if len(deployment.workers) == 1 else None
        victim = self._strike(self._owner())
        victim.process.send_signal(signal.SIGSTOP)
        self._feed(self._step + PORTION)
        self._settle(self._step - _MAY_WAIT)
        self._feed(self._step + PORTION)
        victim.process.send_signal(signal.SIGCONT)
        deployment.until_ready()
        if spare:
            deployment.stop(spare)

    def restart_broker(self):
        self._strike()
        self._broker.stop(kill=self._random.random() < 0.5)
        self._broker.start()

    def lose_broker(self):
        """One of a cluster's, for so long that its partitions must get other leaders."""
        broker = self._broker[1 + self._lost % 2]
        self._lost += 1
        self._strike()
        broker.stop(kill=True)
        self._feed(self._step + PORTION)
        self._settle(self._step - _MAY_WAIT)
        broker.start()
        self._deployment.until(lambda: self._deployment.run(self._deployment.in_sync()))

    def kill_scoring_process(self):
        deployment, victim = self._deployment, self._strike()
        deployment.workers.remove(victim)
        os.kill(victim.scoring_pid, signal.SIGKILL)
        assert victim.process.wait(PATIENCE) == 1
        assert "The scoring process ended on SIGKILL" in victim.log
        deployment.ended.append(victim)
        deployment.start()

    def edit(self):
        """The last graph gets another window, or its own back, and all workers start again."""
        deployment, stream = self._deployment, self._streams[-1]
        self.advance(self._calm_step(stream.settings["warmup"] + 1))
        workers = len(deployment.workers)
        self._strike()
        deployment.finish()
        step = stream.settings["warmup"] + self._count("scores", stream)
        self._edits.append((step, plan_graphs(deployment.config)[-1]))
        stream.keys["window"] = stream.settings["window"] + 2 * (len(self._edits) % 2)
        deployment.configure({one.name: one.keys for one in self._streams}, **self._tables)
        for _ in range(workers):
            deployment.start()

    def make_topic_again(self):
        """A raw topic is deleted, made again and filled past its old end, seen or unseen."""
        deployment, stream = self._deployment, self._streams[0]
        self.advance(self._calm_step(stream.settings["warmup"] + 1))
        deployment.until(lambda: len(self._rejects()) == self._bad.total())
        topic = self._random.choice(list(stream.topics(deployment.config).values()))
        end = len(consume(deployment.config.kafka, topic))
        if unseen := self._random.random() < 0.5:
            deployment.kill(self._owner())
        deployment.run(make_again(deployment.config.kafka, topic))
        self._feed(self._step + PORTION)
        self._bad.update((*at, "malformed") for at in deployment.send([(topic, None, b"{")] * end))
        if unseen:
            deployment.start()
        self._settle(self._step - _MAY_WAIT)
        logs = (one.log for one in deployment.workers)
        assert any(f"{topic} partition 0 " in log or f"'{topic}'" in log for log in logs)

    def verify(self):
        """Returns the number of events checked, and how many of them were repeats."""
        deployment = self._deployment
        self._feed(self._streams[0].length)
        self._settle(self._step)
        deployment.until_ready()
        deployment.finish()
        if self._edits:
            last = self._streams[-1]
            last.expected = _edited(
                last, [*self._edits, (None, plan_graphs(deployment.config)[-1])]
            )
        repeated = sum(assert_undisturbed(deployment, one, self._frozen) for one in self._streams)
        rejects = self._rejects()
        found = ((one["topic"], one["partition"], one["offset"], one["reason"]) for one in rejects)
        counted = Counter(found)
        assert counted == self._bad, f"rejected {counted - self._bad}, not {self._bad - counted}"
        again = deployment.counts["rejects"] - len(rejects)
        assert self._frozen or not again, f"{again} rejects were repeated"
        return sum(map(len, deployment.seen.values())), repeated + again

    def _rejects(self):
        return list({one["id"]: one for one in self._deployment.events("rejects")}.values())

    def _calm_step(self, least):
        """The next at which no slot waits for a skipped reading."""
        steps = count(max(self._step, least))
        return next(step for step in steps if (step - PERIOD // 2) % PERIOD > _MAY_WAIT)

    def _feed(self, stop):
        records, reasons = [], []
        for stream in self._streams:
            for topic, key, value in stream.records(self._deployment.config, self._step, stop):
                records.append((topic, key, value))
                reasons.append(None)
                if self._random.random() < 0.02:
                    repeat = [(value, "duplicate")] * stream.refuses_repeats
                    bad, reason = self._random.choice([*repeat, (b"{", "malformed")])
                    records.append((topic, key, bad))
                    reasons.append(reason)
        places = self._deployment.send(records)
        self._bad.update((*at, why) for at, why in zip(places, reasons, strict=True) if why)
        self._step = max(self._step, min(stop, self._streams[0].length))

    def _feed_until(self, condition):
        limit = self._step + PORTION
        self._deployment.until(lambda: self._feed(min(self._step + 2, limit)) or condition())

    def _strike(self, victim=None):
        """Return at a random moment of the work on fresh readings."""
        deployment = self._deployment
        deployment.until_ready()
        victim = victim or self._random.choice([one for one in deployment.workers if one.graphs])
        self._feed(self._step + self._random.randint(1, PORTION))
        time.sleep(self._random.random() ** 3 / 4)
        return victim

    def _replace(self, victim):
        self._deployment.kill(victim)
        self._deployment.start()

    def _owner(self):
        deployment, name = self._deployment, self._streams[0].name
        deployment.until_ready()
        return deployment.until(lambda: [one for one in deployment.workers if name in one.graphs])[
            0
        ]

    def _count(self, output, stream=None):
        key = (stream or self._streams[0]).name.encode()
        return len({one.headers[0] for one in self._deployment.seen[output] if one.key == key})

    def _settle(self, step):
        self._deployment.until(
            lambda: all(self._count("scores", s) >= s.scores_before(step) for s in self._streams)
        )


def _edited(stream, plans):
    """With no Kafka and no fault, the events of a stream that each plan has up to its step."""
    codec, checkpoint, events = SnapshotCodec(stream.name, stream.nodes), None, defaultdict(list)
    snapshots = enumerate(map(stream.snapshot, range(stream.length)))
    records = [Incoming(one.ts, at, codec.encode(one, b"").value) for at, one in snapshots]
    for stop, plan in plans:
        scorer = Scorer(plan, checkpoint)
        if scorer.status.wants_history:
            scorer.recall(records)
        for output, sent in scorer.score(records[scorer.offset : stop], math.inf).outgoing.items():
            events[output] += [json.loads(one.value) for one in sent]
        checkpoint = scorer.checkpoint({})
    return events


def _try_round(seed, faults):
    """Returns what went wrong. It is told at once, since the other rounds take long."""
    try:
        return [f"seed {seed}: a worker logged\n{one}" for one in _round(seed, faults)]
    except Exception:
        click.echo(problem := f"seed {seed} failed: {traceback.format_exc()}")
        return [problem]


def _round(seed, faults):
    """Returns the tracebacks in the workers' logs."""
    logging.getLogger("ockg").setLevel(logging.ERROR)
    clustered = "lose_broker" in faults
    with (
        local_cluster() if clustered else local_broker() as broker,
        tempfile.TemporaryDirectory() as name,
        Deployment(
            Path(name), (broker[0] if clustered else broker).address, "faults"
        ) as deployment,
    ):
        length = 5 * PERIOD + PERIOD * (len(faults) // 2)
        streams = [
            Stream(Path(name), f"g{i}", length, 6, settings=FIXED if i else AUTO, seed=seed + i)
            for i in range(3)
        ]
        streams.insert(1, RuledStream(Path(name), "ruled", length, seed=seed))
        ordeal = Ordeal(deployment, streams, seed, 2, broker, kafka={"partitions": 4})
        for fault in faults:
            click.echo(f"  seed {seed}: {fault}", err=True)
            getattr(ordeal, fault)()
        events, repeated = ordeal.verify()
        tracebacks = deployment.tracebacks
    struck = f"{len(faults)} faults, {faults.count('freeze')} of them freezes"
    click.echo(f"seed {seed}, {struck}: {events:,} events as expected, {repeated} repeated")
    return tracebacks


@click.command(help=__doc__)
@click.option("--faults", "wanted", default=50, show_default=True, help="At least this many.")
@click.option("--seed", default=0, show_default=True)
@click.option("--jobs", default=3, show_default=True, help="Rounds at once, each with a broker.")
def main(wanted, seed, jobs):
    chance, rounds = random.Random(seed), []
    aimed = ["kill_before_localization", "kill_in_checkpoint", "kill_scoring_process"]
    usual = [*["kill"] * 2, *aimed, "join_and_leave", "edit", "make_topic_again"]
    while sum(map(len, rounds)) < wanted:
        # Only a round with a frozen worker may repeat an event, so those are kept apart.
        faults = [*usual, ("restart_broker", "freeze", "lose_broker")[len(rounds) % 3]]
        rounds.append(["kill_in_warmup", *chance.sample(faults, len(faults))])
    with ProcessPoolExecutor(jobs, get_context("spawn")) as pool:
        problems = list(chain(*pool.map(_try_round, count(seed), [*rounds, []])))
    if problems:
        raise click.ClickException("\n".join(problems))
    struck = Counter(chain(*rounds))
    kinds = ", ".join(f"{times} {fault}" for fault, times in struck.most_common())
    click.echo(f"{struck.total()} faults ({kinds}): nothing lost or changed")


if __name__ == "__main__":
    with sigterm_interrupts():
        main()
