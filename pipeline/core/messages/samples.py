"""Some of a topic's records, to work out its keys from."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

MOST_RECORDS, MOST_BYTES = 50_000, 12 << 20

# What kafka-console-consumer prints before a value, when asked for the timestamp or the key.
_PRINTED = re.compile(rb"(?:\w+Time:(\d{1,18})\t)?(?:([^\t{\[]*)\t)?(.*)", re.DOTALL)


class Sample(NamedTuple):
    """From one partition, or one file."""

    topic: str
    records: list[Any]
    cut: bool = False
    """Whether older records were left out."""


@dataclass(frozen=True)
class _Line:
    offset: int
    timestamp: int
    key: bytes | None
    value: bytes


def sample_of_lines(topic: str, chunks: Iterable[bytes]) -> Sample:
    """The first records of a file that has one a line."""
    records: list[_Line] = []
    size = 0
    for line in (line for chunk in chunks for line in chunk.splitlines() if line.strip()):
        found = _PRINTED.match(line)
        assert found
        stamp, key, value = found.groups()
        records.append(_Line(len(records), int(stamp or -1), key, value))
        size += len(line)
        if len(records) == MOST_RECORDS or size > MOST_BYTES:
            break
    return Sample(topic, records)
