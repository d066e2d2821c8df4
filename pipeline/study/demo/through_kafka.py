"""The demo's recording through a broker and `ockg run`, and read back from the output topics."""

import asyncio
import os
import sys
from collections.abc import Sequence
from contextlib import aclosing
from pathlib import Path

from ockg.pipeline.config import KafkaConfig, load_config
from ockg.pipeline.core.incidents import Finding, told_in_order
from ockg.pipeline.core.join import Snapshot
from ockg.pipeline.errors import OckgError
from ockg.pipeline.kafka import create_topics, follow
from ockg.pipeline.kafka.broker.kept import KeptProcess
from ockg.pipeline.kafka.replay import Replay
from ockg.pipeline.views.console import progress
from ockg.pipeline.views.report import Report
from ockg.topics import Event, Score, decode

_PATIENCE_SECONDS = 600


async def watch_through_kafka(
    folder: Path, brokers: str, nodes: list[str], snapshots: Sequence[Snapshot], report: Report
) -> list[Finding]:
    """`folder` holds the simulation's files. Fills `report`, and gives the findings in order."""
    kafka = KafkaConfig(brokers=brokers, partitions=1)
    config = load_config(folder / "ockg.toml", overrides=False).model_copy(update={"kafka": kafka})
    replay = Replay(config, config.choose_graph(None), nodes)
    await create_topics(kafka, replay.topics.values())
    worker = _start_worker(folder, brokers)
    try:
        await replay.send(snapshots)
        scoring = asyncio.create_task(_wait_for_scores(kafka, len(snapshots)))
        for _ in range(_PATIENCE_SECONDS):
            if (await asyncio.wait([scoring], timeout=1))[0] or not worker.running:
                break
        if not scoring.done():
            last_words = (folder / "worker.log").read_text(errors="replace").splitlines()[-5:]
            raise OckgError("\n".join(["The demo's worker did not finish.", *last_words]))
        scoring.result()
    finally:
        # A worker confirms its events before it exits, so the topics are whole after this.
        worker.stop()

    events = await _read(kafka, "scores", "notices", "alarms", "localizations")
    scores = {event.step: event for event in events if isinstance(event, Score)}
    findings = told_in_order(event for event in events if isinstance(event, Finding))
    for step, snapshot in enumerate(snapshots):
        report.add_scores(snapshot, scores.get(step))
        report.add_events(finding for finding in findings if finding.step == step)
    return findings


def _start_worker(folder: Path, brokers: str) -> KeptProcess:
    environment = {
        name: value
        for name, value in os.environ.items()
        if not (name.upper().startswith("OCKG_") and "__" in name)
    }
    environment |= {"OCKG_KAFKA__BROKERS": brokers, "OCKG_WORKER__HTTP_PORT": "0"}
    command = [sys.executable, "-P", "-m", "ockg.pipeline", "run", f"--config={folder}/ockg.toml"]
    return KeptProcess(command, folder / "worker.log", environment)


async def _wait_for_scores(kafka: KafkaConfig, steps: int) -> None:
    seen = 0
    with progress("Watching", total=steps) as advance:
        async with aclosing(follow(kafka, ["scores"], from_beginning=True)) as batches:
            async for records in batches:
                if isinstance(score := decode(records[-1].value), Score):
                    advance(score.step + 1 - seen)
                    seen = score.step + 1
                if seen >= steps:
                    return


async def _read(kafka: KafkaConfig, *outputs: str) -> list[Event]:
    batches = follow(kafka, outputs, from_beginning=True, until_end=True)
    return [decode(record.value) async for records in batches for record in records]
