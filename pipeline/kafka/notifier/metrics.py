"""The notifier's Prometheus metrics. Their names and labels are part of the public interface."""

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    ProcessCollector,
    disable_created_metrics,
)


class Metrics:
    def __init__(self) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        recipient = ["destination", "address"]
        self.ready = Gauge("ockg_notify_ready", "1 while /readyz answers 200.", registry=registry)
        self.pending = Gauge(
            "ockg_notify_pending_events", "Not yet delivered.", ["destination"], registry=registry
        )
        self.failing = Gauge(
            "ockg_notify_failing",
            "1 from a failed POST until all is sent.",
            recipient,
            registry=registry,
        )
        self.failures = Counter(
            "ockg_notify_failures", "POSTs that failed.", recipient, registry=registry
        )
