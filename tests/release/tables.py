"""What a worker keeps in its tables, as a zip file."""

import asyncio
import json
import math
import tempfile
import zipfile
from pathlib import Path

from harness.streams import AUTO, Stream
from ockg.pipeline.config import Config
from ockg.pipeline.core.join.resume import cursor_of
from ockg.pipeline.worker.checkpoints import Checkpoints
from ockg.pipeline.worker.joining import cursor_checkpoint
from ockg.pipeline.worker.plan import plan_graphs
from ockg.pipeline.worker.records import Incoming, SnapshotCodec
from ockg.pipeline.worker.scorer import Scorer
from tests.pipeline.core.join.bench import Bench, reading
from tests.pipeline.worker.tables import Tables

SAVED_AT = 190


def planned(folder, stream):
    keys = stream.keys | {"graph": folder / stream.keys["graph"]}
    return plan_graphs(Config(graphs={stream.name: keys}))[0]


def incoming(stream):
    codec = SnapshotCodec(stream.name, stream.nodes)
    snapshots = map(stream.snapshot, range(stream.length))
    return [Incoming(s.ts, at, codec.encode(s, b"").value) for at, s in enumerate(snapshots)]


def events(scorer, records):
    outgoing = scorer.score(records, math.inf).outgoing
    return {output: [json.loads(one.value) for one in found] for output, found in outgoing.items()}


def stored_stream(folder):
    return Stream(folder, "g", 260, settings=AUTO)


def waiting_join():
    """Slots 0 to 19 have closed, and slot 20 waits for its second node."""
    bench = Bench([0, 1])
    for ts in range(21):
        bench.append(0, reading(ts, {"x": ts}))
    for ts in range(20):
        bench.append(1, reading(ts, {"x": ts}))
    return bench


def read_tables(path):
    tables = Tables()
    with zipfile.ZipFile(path) as archive:
        for name in archive.namelist():
            table, key = name.split("/", 1)
            (tables.stores | tables.join)[table].data[key] = archive.read(name)
    return tables


def write_tables(path):
    tables, bench = Tables(), waiting_join()
    with tempfile.TemporaryDirectory() as name:
        stream = stored_stream(Path(name))
        scorer = Scorer(planned(Path(name), stream), None)
    scorer.score(incoming(stream)[:SAVED_AT], math.inf)
    bench.drain()
    for stores, checkpoint in (
        (tables.stores, scorer.checkpoint({})),
        (tables.join, cursor_checkpoint(cursor_of(bench.join), {})),
    ):
        asyncio.run(Checkpoints("g", stores, tables.guard).save(checkpoint))
    with zipfile.ZipFile(path, "w") as archive:
        for table, store in (tables.stores | tables.join).items():
            for key, value in store.data.items():
                archive.writestr(zipfile.ZipInfo(f"{table}/{key}"), value, zipfile.ZIP_DEFLATED)
