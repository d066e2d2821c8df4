"""What changed, when and where, as one self-contained web page."""

from ockg.pipeline.report.report import Report

__all__ = ["Report"]
