"""Apache Kafka itself, in KRaft mode on loopback: for `ockg broker`, the demo and the tests."""

from ockg.pipeline.kafka.broker.routes import Broker, NoRouteError, local_broker

__all__ = ["Broker", "NoRouteError", "local_broker"]
