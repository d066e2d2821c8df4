"""What people see in a terminal. Results go to standard output, the rest to standard error."""

from ockg.pipeline.views.console.events import EventPrinter
from ockg.pipeline.views.console.status import note, progress

__all__ = ["EventPrinter", "note", "progress"]
