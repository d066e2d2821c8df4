"""The report's view, live: served from the output topics, which it only reads."""

from ockg.pipeline.dashboard.server import serve_dashboard

__all__ = ["serve_dashboard"]
