"""What was read and skipped, in a few lines."""

from typing import TYPE_CHECKING

from ockg.pipeline.config.durations import format_duration
from ockg.pipeline.names import counted, listed
from ockg.pipeline.views.console.events import readable_time
from ockg.pipeline.views.console.status import note
from ockg.topics.times import to_datetime

if TYPE_CHECKING:
    from ockg.pipeline.files.recordings import Recording


def summarize_reading(recording: "Recording") -> None:
    what = f"{counted(recording.readings, 'reading')} of {counted(len(recording.nodes), 'node')}"
    if recording.width > 1:
        names = f" ({listed(recording.features, 5)})" if recording.features else ""
        what += f" with {recording.width} features{names}"
    note(f"Read     {what}")
    grid = counted(recording.slots, "snapshot")
    if recording.timed:
        first, last = (readable_time(to_datetime(ts)) for ts in (recording.first, recording.last))
        grid += f" on a {format_duration(recording.interval)} grid, {first} to {last} UTC"
    cells = recording.slots * len(recording.nodes) * recording.width
    if missing := cells - min(cells, recording.values):
        grid += f", with {counted(missing, 'value')} missing ({missing / cells:.1%})"
    note(f"         {grid}")
    for i, skipped in enumerate(recording.skipped):
        note(f"{'' if i else 'Skipped':<9}{skipped}")
