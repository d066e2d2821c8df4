"""Keep what this version stores and offers, for later versions to be tested against.

    python -m tests.release.freeze

writes a folder named after the version. A released version's folder is never written again.
Add an ockg.toml that sets every key.
"""

import zipfile
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path

from ockg import topics
from ockg.detector import Detector
from ockg.pipeline.core.join.values import Snapshot
from ockg.pipeline.core.monitor import Monitor
from tests.release.moments import GRAPH, MOMENTS, SETTINGS
from tests.release.surface import surface
from tests.release.tables import write_tables


def saved(moment):
    detector = Detector(GRAPH, **SETTINGS | moment.settings)
    if moment.saved == 0:
        return detector.save()
    for x in moment.stream():
        result = detector.update(x)
        happened = [name for name in ("alarm", "localization") if getattr(result, name)]
        if moment.saved in (detector.steps, *happened):
            return detector.save()
    raise AssertionError(f"{moment} never came")


def events():
    monitor = Monitor("line", GRAPH, Detector(GRAPH, **SETTINGS).settings, 1_000_000)
    found = {}
    for step, x in enumerate(MOMENTS["alarmed"].stream()):
        verdict = monitor.update(Snapshot(1_767_225_600_000_000 + step * 1_000_000, x, ("a", "b")))
        for event in filter(None, [*verdict.events, monitor.score_event(verdict)]):
            found.setdefault((event.schema, getattr(event, "kind", "")), event)
    heading = "0" * 32, "line", datetime(2026, 1, 1, tzinfo=UTC)
    snapshot = topics.Snapshot(*heading, ("0", "1"), ("a", "b"), ((1.5, None), (0.0, 2.0)))
    reject = topics.Reject(*heading, "malformed", "not JSON", "0", "ockg.line.raw.0", 0, 7, "{")
    return [*found.values(), snapshot, reject]


def main():
    folder = Path(__file__).with_name(version("ockg"))
    folder.mkdir()
    with zipfile.ZipFile(folder / "detectors.zip", "w") as archive:
        for name, moment in MOMENTS.items():
            archive.writestr(zipfile.ZipInfo(name), saved(moment), zipfile.ZIP_DEFLATED)
    write_tables(folder / "tables.zip")
    (folder / "events.jsonl").write_bytes(b"".join(topics.encode(e) + b"\n" for e in events()))
    (folder / "surface.txt").write_text("".join(f"{line}\n" for line in sorted(surface())))


if __name__ == "__main__":
    main()
