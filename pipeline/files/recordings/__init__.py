"""Recordings as people have them, turned into readings in time order."""

from ockg.pipeline.config.reading import ReadingOptions
from ockg.pipeline.files.recordings.opening import open_recording, open_with_graph
from ockg.pipeline.files.recordings.recording import Recording

__all__ = ["ReadingOptions", "Recording", "open_recording", "open_with_graph"]
