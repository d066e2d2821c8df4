"""What the fork server loads: the worker's code, and the detector's compiled kernels."""

import tempfile
from pathlib import Path

import ockg.pipeline.worker.service  # noqa: F401
from harness.streams import AUTO, FIXED, Stream

with tempfile.TemporaryDirectory() as folder:
    for settings in (AUTO, FIXED):
        assert Stream(Path(folder), "g", 220, settings=settings).expected
