"""`ockg notify`: incidents, from the output topics to Alertmanager and a webhook.

At each start it reads the topics from their beginning. The `ledger` says which events are news,
and its `store` keeps it in Kafka. Each destination is served by a loop of its own, so that one's
outage holds up no other.
"""
