"""What a worker must know of the settings of ockg's own topics, which others may have made."""

import logging
import math

from ockg.pipeline.config import KafkaConfig
from ockg.pipeline.kafka.admin import topic_configs
from ockg.topics.names import STATE_TABLES, output_topic, state_topic

log = logging.getLogger(__name__)

_USUAL_RETENTION_MS = 7 * 86_400_000


async def inspect_own_topics(kafka: KafkaConfig) -> float:
    """Report each changelog that is not compacted. Returns the snapshots' retention in µs."""
    snapshots = output_topic(kafka.prefix, "snapshots")
    changelogs = [state_topic(kafka.prefix, table) for table in STATE_TABLES]
    configs = await topic_configs(kafka, [snapshots, *changelogs])
    for topic in changelogs:
        if (policy := configs.get(topic, {}).get("cleanup.policy", "compact")) != "compact":
            log.error(
                "%s must be compacted, but has cleanup.policy=%s. Retention may delete a graph's "
                "state from it, and it grows until then. Set cleanup.policy=compact.",
                *(topic, policy),
            )
    milliseconds = int(configs.get(snapshots, {}).get("retention.ms") or _USUAL_RETENTION_MS)
    return math.inf if milliseconds < 0 else milliseconds * 1000
