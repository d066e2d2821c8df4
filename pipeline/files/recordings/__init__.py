"""Recordings as people have them, turned into readings in time order."""

from importlib import import_module
from typing import TYPE_CHECKING

from ockg.pipeline.files.recordings.options import ReadingOptions

if TYPE_CHECKING:
    from ockg.pipeline.files.recordings.opening import open_recording, open_with_graph
    from ockg.pipeline.files.recordings.recording import Recording

__all__ = ["ReadingOptions", "Recording", "open_recording", "open_with_graph"]


def __getattr__(name: str) -> object:
    # Names load on first use, so that declaring the flags does not import pyarrow.
    if name in __all__:
        module = "recording" if name == "Recording" else "opening"
        return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
