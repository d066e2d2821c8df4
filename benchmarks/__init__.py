"""Measurements of ockg. See docs/performance.md and docs/evaluation.md."""

import os

# One core, for ockg and for what it is compared with.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
