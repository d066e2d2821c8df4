"""Telling whether a partition is still the one that was read.

An offset means nothing once its topic has been made again or its log cut short, and a fetch does
not say so. The last record that was read does: it must still be there, and be the same.
"""

import zlib
from collections.abc import Mapping
from typing import NamedTuple, Self

from ockg.pipeline.core.join.sources import Record
from ockg.pipeline.worker.cluster import FETCH_BYTES, Cluster
from ockg.pipeline.worker.fetch_wire import Place

_FIRST_TRY_BYTES = 4096


class Bookmark(NamedTuple):
    offset: int
    checksum: int

    @classmethod
    def at(cls, record: Record) -> Self:
        return cls(record.offset, zlib.crc32(record.value or b"", record.timestamp & 0xFFFFFFFF))


async def replaced(cluster: Cluster, bookmarks: Mapping[Place, Bookmark]) -> set[Place]:
    """The partitions that hold another record at their bookmark.

    One that retention or compaction has removed proves nothing.
    """
    found, left, size = set(), dict(bookmarks), _FIRST_TRY_BYTES
    while left:
        parts = await cluster.read({place: mark.offset for place, mark in left.items()}, size)
        left, size = {}, min(4 * size, FETCH_BYTES)
        for place, part in parts.items():
            mark = bookmarks[place]
            if (batch := part.first_batch()) is None:
                if not part.error and part.end > mark.offset:
                    left[place] = mark
            elif any(one.offset == mark.offset and Bookmark.at(one) != mark for one in batch):
                found.add(place)
    return found
