"""What an operator sees of a worker: logs, metrics, health and readiness."""
