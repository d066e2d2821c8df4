"""Three brokers on Java. The first is also the only controller, and is never stopped."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager

from harness.skipping import broker_jars
from ockg.pipeline.kafka.broker.java import JavaBroker
from ockg.pipeline.kafka.broker.server import free_port

REPLICATED = {
    "default.replication.factor": "3",
    "offsets.topic.replication.factor": "3",
    "min.insync.replicas": "2",
}


@contextmanager
def local_cluster():
    """The third broker has no room for fetch sessions, like a busy one."""
    jars = broker_jars()
    with ExitStack() as stack:
        brokers = [stack.enter_context(closing(JavaBroker(jars, free_port()))) for _ in range(3)]
        first, *others = brokers
        first.properties |= REPLICATED
        for number, broker in enumerate(others, 2):
            broker.cluster_id = first.cluster_id
            broker.properties |= REPLICATED | {
                "node.id": str(number),
                "process.roles": "broker",
                "listeners": f"PLAINTEXT://{broker.address}",
                "controller.quorum.voters": first.properties["controller.quorum.voters"],
            }
        brokers[2].properties["max.incremental.fetch.session.cache.slots"] = "0"
        with ThreadPoolExecutor(3) as pool:
            list(pool.map(JavaBroker.start, brokers))
        yield brokers
