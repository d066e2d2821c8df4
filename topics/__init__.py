"""The wire contract: what a downstream consumer imports."""

from ockg.topics.codecs import DecodeError, decode, encode
from ockg.topics.events import (
    Alarm,
    ChangedNode,
    Event,
    FeatureChange,
    Localization,
    Notice,
    Reject,
    Score,
    Snapshot,
)
from ockg.topics.readings import Reading, ReadingError, decode_reading, encode_reading

__all__ = [
    "Alarm",
    "ChangedNode",
    "DecodeError",
    "Event",
    "FeatureChange",
    "Localization",
    "Notice",
    "Reading",
    "ReadingError",
    "Reject",
    "Score",
    "Snapshot",
    "decode",
    "decode_reading",
    "encode",
    "encode_reading",
]
