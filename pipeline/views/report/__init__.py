"""What changed, when and where, as one self-contained web page."""

from ockg.pipeline.views.report.report import Report

__all__ = ["Report"]
