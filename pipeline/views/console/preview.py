"""The corner of a few snapshots, as a table."""

import sys
from collections.abc import Sequence

from ockg.pipeline.core.join import Snapshot
from ockg.pipeline.text import printable
from ockg.pipeline.views.console.events import readable_time
from ockg.pipeline.views.console.status import write_lines
from ockg.topics.times import to_datetime

_SNAPSHOTS, _NODES, _FEATURES, _WIDEST = 3, 4, 5, 24


def show_snapshots(snapshots: Sequence[Snapshot], nodes: Sequence[str]) -> None:
    width = snapshots[0].values.shape[1]
    names = snapshots[0].features or ["value" if width == 1 else str(n) for n in range(width)]
    rows = [["time (UTC)", "node", *names[:_FEATURES], *["..."] * (width > _FEATURES)]]
    for snapshot in snapshots[:_SNAPSHOTS]:
        for row, node in enumerate(nodes[:_NODES]):
            time = "" if row else readable_time(to_datetime(snapshot.ts))
            values = snapshot.values[row, :_FEATURES].tolist()
            rows.append([time, node, *("-" if x != x else f"{x:.6g}" for x in values)])
        rows += [["", "..."]] * (len(nodes) > _NODES)
    cells = [[printable(cell)[:_WIDEST] for cell in row] for row in rows]
    sizes = [max(len(row[n]) for row in cells if row[n:]) for n in range(len(cells[0]))]
    lines = (
        "  ".join(f"{cell:{'<' if n < 2 else '>'}{sizes[n]}}" for n, cell in enumerate(row))
        for row in cells
    )
    write_lines([line.rstrip() for line in lines], sys.stdout)
