"""A recording, sent to the raw topics as its nodes would have sent it."""

from ockg.pipeline.replay.sender import Replay

__all__ = ["Replay"]
