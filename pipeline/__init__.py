"""What runs: the join, the worker, recordings, reports and the command line.

Its public interface is the `ockg` command, and `detect` for data frames.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ockg.pipeline.batch.notebook import Run, detect

__all__ = ["Run", "detect"]


def __getattr__(name: str) -> object:
    # Names load on first use, so that a command imports only what it needs.
    if name in __all__:
        return getattr(import_module(f"{__name__}.batch.notebook"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
