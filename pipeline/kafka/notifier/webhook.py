"""A POST for each event of an incident, in order, with the event's JSON as it was published."""

import time
from collections import Counter

from ockg.pipeline.kafka.notifier.ledger import Entry, Ledger, Received
from ockg.pipeline.kafka.notifier.recipient import DeliveryError, Recipient
from ockg.topics import Notice

_LOCALIZATION_SECONDS = 5
"""How long a notice waits for the localization that it has overtaken on another topic."""
_REFUSALS = 5
"""After so many, an incident lets the others pass. It may be one that the receiver cannot take."""


class Webhook:
    name = "webhook"

    def __init__(self, recipient: Recipient, ledger: Ledger) -> None:
        self.recipient, self._ledger = recipient, ledger
        self._refusals: Counter[str] = Counter()

    async def deliver(self) -> None:
        queue = [
            (entry, one)
            for entry in self._ledger.addressed_to(self.name)
            for one in entry.owed(self.name)
            if not _is_early(entry, one)
        ]
        queue.sort(key=lambda item: (self._refusals[item[0].id] // _REFUSALS, item[1].event.ts))
        for entry, one in queue:
            try:
                await self.recipient.post(one.body)
            except DeliveryError as error:
                self._refusals[entry.id] += error.refused
                raise
            del self._refusals[entry.id]
            self._ledger.confirm(self.name, entry, [one], time.time())


def _is_early(entry: Entry, one: Received) -> bool:
    return (
        isinstance(one.event, Notice)
        and entry.incident.localization is None
        and time.time() - one.at < _LOCALIZATION_SECONDS
    )
