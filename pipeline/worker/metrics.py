"""A worker's Prometheus metrics. Their names and labels are part of the public interface."""

from collections.abc import Iterator

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    ProcessCollector,
    disable_created_metrics,
)
from prometheus_client.core import CounterMetricFamily

from ockg.pipeline.kafka.throttling import THROTTLING

_OUTCOMES = ("recovered", "new_normal")
_STEP_BUCKETS = (0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.05, 0.25, 1, 10, 60)


class _Throttled:
    def collect(self) -> Iterator[CounterMetricFamily]:
        meaning = "Time for which the brokers' quotas have held this worker back."
        family = CounterMetricFamily("ockg_throttled_seconds", meaning, labels=["request"])
        for request, seconds in THROTTLING.seconds.items():
            family.add_metric([request], seconds)
        yield family


class Metrics:
    """Nearly all are labelled by graph: `metrics.alarms.labels("metro").inc()`."""

    def __init__(self) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        self.registry.register(_Throttled())
        self._counters: list[Counter] = []
        self._gauges: list[Gauge] = []

        self.readings = self._counter("readings", "Records read from the raw topics.")
        self.ignored = self._counter("ignored_messages", "Messages about something else.")
        self.snapshots = self._counter("snapshots", "Snapshots given to the detector.")
        self.alarms = self._counter("alarms", "Alarms raised.")
        self.checkpoints = self._counter("checkpoints", "Checkpoints confirmed by Kafka.")
        self.failures = self._counter("failures", "Times that the graph's work failed.")
        self.raw_losses = self._counter(
            "raw_losses", "Times that a raw partition was found replaced, truncated or expired."
        )

        self.up = self._gauge("graph_up", "1 while this worker runs the graph, 0 if it failed.")
        self.raw_lag = self._gauge("raw_lag_records", "Raw records not yet read.")
        self.snapshot_lag = self._gauge("snapshot_lag_records", "Snapshots not yet scored.")
        self.warming_up = self._gauge("warming_up", "1 until the warm-up is over.")
        self.score = self._gauge("score", "The newest global score.")
        self.threshold = self._gauge("threshold", "The score above which an alarm is raised.")
        self.snapshot_time = self._gauge(
            "snapshot_timestamp_seconds", "The time of the newest snapshot given to the detector."
        )
        self.checkpoint_bytes = self._gauge("checkpoint_bytes", "Size of the newest checkpoint.")
        self.open_incidents = self._gauge("open_incidents", "Alarms that are not yet resolved.")

        self.interval = Gauge(
            "ockg_interval_seconds",
            "The interval of each graph in this worker's file, whichever worker runs it.",
            ["graph"],
            registry=self.registry,
        )
        self.configurations = Gauge(
            "ockg_configurations",
            "How many different configurations the group's workers run.",
            registry=self.registry,
        )
        self.resolved = Counter(
            "ockg_resolved_incidents",
            "Incidents that have ended.",
            ["graph", "outcome"],
            registry=self.registry,
        )
        self.rejected = Counter(
            "ockg_rejected_readings",
            "Records sent to rejects, late ones included.",
            ["graph", "reason"],
            registry=self.registry,
        )
        self.step_seconds = Histogram(
            "ockg_step_seconds",
            "Time that the detector takes for one snapshot.",
            ["graph"],
            buckets=_STEP_BUCKETS,
            registry=self.registry,
        )

    def add_scoring_process(self, pid: int) -> None:
        """Its `process_` metrics, as `ockg_scoring_process_`."""
        ProcessCollector("ockg_scoring", lambda: pid, registry=self.registry)

    def adopt(self, graph: str) -> None:
        """Show the graph's counters from zero, so that `increase()` sees their first step."""
        for counter in self._counters:
            counter.labels(graph)
        for outcome in _OUTCOMES:
            self.resolved.labels(graph, outcome)

    def release(self, graph: str) -> None:
        """Drop the gauges of a graph that another worker takes over: here they would go stale."""
        for gauge in self._gauges:
            gauge.remove(graph)

    def _counter(self, name: str, meaning: str) -> Counter:
        self._counters.append(Counter(f"ockg_{name}", meaning, ["graph"], registry=self.registry))
        return self._counters[-1]

    def _gauge(self, name: str, meaning: str) -> Gauge:
        self._gauges.append(Gauge(f"ockg_{name}", meaning, ["graph"], registry=self.registry))
        return self._gauges[-1]
