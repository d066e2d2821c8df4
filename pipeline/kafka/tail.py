"""An output topic on standard output."""

import asyncio
import os
import stat
import sys
from collections.abc import AsyncGenerator, Iterable
from contextlib import aclosing, suppress
from functools import partial

import orjson
from aiokafka import ConsumerRecord

from ockg.pipeline.config import KafkaConfig
from ockg.pipeline.core.incidents import Finding, alarm_id, told_in_order
from ockg.pipeline.kafka import list_topics
from ockg.pipeline.kafka.follow import follow
from ockg.pipeline.kafka.records import event_of
from ockg.pipeline.names import counted
from ockg.pipeline.views.console import EventPrinter, note
from ockg.pipeline.views.console.events import readable_time
from ockg.pipeline.views.console.status import write_json, write_lines
from ockg.topics import DecodeError, Notice, Reject, Score, Snapshot, decode
from ockg.topics.names import output_topic


async def tail(
    kafka: KafkaConfig,
    output: str,
    *,
    graph: str | None,
    from_beginning: bool,
    until_end: bool,
    as_json: bool,
) -> None:
    """Print events until the end, or until nobody reads standard output any more.

    `output` is an output topic, or "incidents" for their events from the three that hold them.
    """
    printer = EventPrinter(show_graph=True)
    show = _print_json if as_json else partial(_print_readable, printer)
    if output == "incidents":
        batches = _follow_incidents(kafka, graph, from_beginning, until_end)
    else:
        batches = follow(
            kafka, [output], graph=graph, from_beginning=from_beginning, until_end=until_end
        )
    try:
        async with asyncio.timeout(None) as patience, aclosing(batches):
            _expire_when_unread(patience)
            async for records in batches:
                for record in records:
                    try:
                        show(record.value)
                    except DecodeError as error:
                        place = f"{record.topic}, partition {record.partition}"
                        note(f"Skipped offset {record.offset} of {place}: {error}")
        if output == "incidents":
            printer.show_open()
    except (BrokenPipeError, TimeoutError):
        # What a closed pipe left in the buffer would fail once more when Python exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


async def _follow_incidents(
    kafka: KafkaConfig, graph: str | None, from_beginning: bool, until_end: bool
) -> AsyncGenerator[list[ConsumerRecord], None]:
    """The topics' past is read whole before any of it is given, so that it can be told in order."""
    outputs = ("alarms", "localizations", "notices")
    ends: dict[tuple[str, int], int] = {}
    topics = {output_topic(kafka.prefix, output) for output in outputs}
    if until_end or (from_beginning and topics <= (await list_topics(kafka)).keys()):
        past = follow(kafka, outputs, graph=graph, from_beginning=True, until_end=True)
        async with aclosing(past):
            records = [record async for batch in past for record in batch]
        ends = {(record.topic, record.partition): record.offset for record in records}
        yield _of_incidents(records)
    if not until_end:
        coming = follow(kafka, outputs, graph=graph, from_beginning=from_beginning)
        async with aclosing(coming):
            async for batch in coming:
                news = (r for r in batch if r.offset > ends.get((r.topic, r.partition), -1))
                yield _of_incidents(news)


def _of_incidents(records: Iterable[ConsumerRecord]) -> list[ConsumerRecord]:
    events = {
        event: record
        for record in records
        if isinstance(event := event_of(record), Finding) and alarm_id(event)
    }
    return [events[event] for event in told_in_order(events)]


def _expire_when_unread(patience: asyncio.Timeout) -> None:
    """Let `ockg tail alarms | head -1` end without waiting for a second alarm."""
    loop, out = asyncio.get_running_loop(), sys.stdout.fileno()

    def expire() -> None:
        loop.remove_reader(out)
        with suppress(RuntimeError):
            patience.reschedule(0)

    # On Linux, a pipe's writing end turns readable only when its reader has gone.
    if sys.platform == "linux" and stat.S_ISFIFO(os.fstat(out).st_mode):
        loop.add_reader(out, expire)


def _print_json(value: bytes) -> None:
    """As it was sent, with any fields that a later version added."""
    try:
        line = orjson.dumps(orjson.loads(value))
    except (orjson.JSONDecodeError, orjson.JSONEncodeError) as error:
        raise DecodeError(f"not JSON: {error}") from None
    write_json(line)


def _print_readable(printer: EventPrinter, value: bytes) -> None:
    event = decode(value)
    if isinstance(event, Score):
        what = f"step {event.step}  score {event.score:.3g}  threshold {event.threshold:.3g}"
        if event.nodes:
            what += f"  highest {max(event.nodes, key=event.nodes.__getitem__)}"
    elif isinstance(event, Snapshot):
        heard = sum(any(value is not None for value in row) for row in event.values)
        width = len(event.values[0]) if event.values else 0
        what = f"{heard:,} of {counted(len(event.nodes), 'node')}, {counted(width, 'feature')}"
    elif isinstance(event, Reject):
        place = f"{event.topic}, partition {event.partition}, offset {event.offset}"
        what = f"{event.reason}  {event.message} ({place}) {event.excerpt}"
    elif isinstance(event, Notice) and event.alarm_id is None:
        what = f"step {event.step}  {event.kind}  {event.message}"
    else:
        printer.show(event)
        return
    write_lines([f"{readable_time(event.ts)}  {event.graph}  {what}"], sys.stdout)
