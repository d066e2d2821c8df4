"""`ockg demo`: a simulated change, found end to end and set beside the truth."""

from ockg.pipeline.study.demo.story import run_demo

__all__ = ["run_demo"]
