"""Packing records into batches that their topic takes."""

from collections.abc import Iterable, Iterator, Sequence

from aiokafka.producer.message_accumulator import BatchBuilder
from aiokafka.record.default_records import DefaultRecordBatch

from ockg.pipeline.errors import OckgError

Record = tuple[bytes, bytes | None, Sequence[tuple[str, bytes]]]
"""A key, a value and headers."""

_MOST_BYTES = 512 * 1024


def batches(records: Iterable[Record], topic: str, limit: int) -> Iterator[BatchBuilder]:
    """In order, for `send_batch`. `limit` is the topic's `max.message.bytes`.

    A record that is too large by itself is compressed, which halves a snapshot.
    """
    batch = None
    for record in records:
        if batch is not None and _append(batch, record):
            continue
        if batch is not None:
            yield batch
        # An empty batch takes a record of any size.
        batch = BatchBuilder(min(limit, _MOST_BYTES), DefaultRecordBatch.CODEC_NONE)
        _append(batch, record)
        if batch.size() > limit:
            yield _compressed(record, topic, limit)
            batch = None
    if batch is not None:
        yield batch


def _append(batch: BatchBuilder, record: Record) -> bool:
    key, value, headers = record
    return batch.append(key=key, value=value, headers=list(headers), timestamp=None) is not None


def _compressed(record: Record, topic: str, limit: int) -> BatchBuilder:
    # A batch is compressed when it is built, and once built it cannot be sent.
    trial, batch = (BatchBuilder(limit, DefaultRecordBatch.CODEC_ZSTD) for _ in range(2))
    _append(trial, record)
    if (size := len(trial._build())) > limit:
        raise OckgError(
            f"{topic} takes records of up to {limit:,} bytes, and one has {size:,} even when "
            "compressed. Raise its max.message.bytes, or split the graph."
        )
    _append(batch, record)
    return batch
