"""Talking to a cluster: connecting, creating topics, replaying a recording, following the outputs.

`broker` runs a local one.
"""

from ockg.pipeline.kafka.admin import (
    MAX_EVENT_BYTES,
    create_topics,
    list_topics,
)
from ockg.pipeline.kafka.follow import follow
from ockg.pipeline.kafka.options import client_options, faust_options
from ockg.pipeline.kafka.reach import check_broker, kafka_errors

__all__ = [
    "MAX_EVENT_BYTES",
    "check_broker",
    "client_options",
    "create_topics",
    "faust_options",
    "follow",
    "kafka_errors",
    "list_topics",
]
