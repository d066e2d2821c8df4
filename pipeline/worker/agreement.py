"""Whether the workers of a group run the same graphs. Each says which in its client id."""

import hashlib
import logging
import re
import time
import uuid
from collections.abc import Iterable

from ockg.pipeline.worker.plan import GraphPlan

log = logging.getLogger(__name__)

_CLIENT_ID = re.compile(r"ockg-(?P<started>\d{13})-(?P<digest>\w{12})-\w+")


class Agreement:
    def __init__(self, plans: Iterable[GraphPlan]) -> None:
        self._digest = _digest(plans)
        self.client_id = f"ockg-{time.time() * 1000:013.0f}-{self._digest}-{uuid.uuid4().hex[:8]}"
        self.configurations = 1
        self.superseded = False
        """The group's newest worker runs another configuration."""

    def check(self, client_ids: Iterable[str]) -> None:
        members = filter(None, map(_CLIENT_ID.fullmatch, sorted({*client_ids, self.client_id})))
        digests = [member["digest"] for member in members]
        before, self.configurations = self.configurations, len(set(digests))
        self.superseded = digests[-1] != self._digest
        if self.configurations > before:
            log.warning(
                "The workers run %d different configurations. A graph is run as its own worker's "
                "file has it, or not at all if that lacks it. Restart them all with one file.",
                self.configurations,
            )
        elif self.configurations == 1 < before:
            log.info("All workers run the same configuration again.")


def _digest(plans: Iterable[GraphPlan]) -> str:
    """Of the graphs and their keys, wherever their files lie."""
    digest = hashlib.blake2b(digest_size=6)
    for plan in sorted(plans, key=lambda plan: plan.name):
        keys = [(key, value) for key, value in plan.config if key != "graph"]
        edges = list(plan.graph.edges(data="weight"))
        digest.update(repr((plan.name, keys, plan.nodes, edges)).encode())
    return digest.hexdigest()
