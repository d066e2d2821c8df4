"""What people see in a terminal. Results go to standard output, the rest to standard error."""

from ockg.pipeline.console.events import EventPrinter
from ockg.pipeline.console.status import note, progress
from ockg.pipeline.console.summary import summarize_reading

__all__ = ["EventPrinter", "note", "progress", "summarize_reading"]
