"""What `ockg detect` finds in three public recordings, against what is known to have happened.

python -m harness.public_recordings FOLDER
"""

import csv
import json
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

CLOSURE = datetime(2013, 5, 19, tzinfo=UTC)
CLOSED = {f"s_{n}" for n in (41000, 40190, 41230, 41170, 40910, 40990, 40240, 41430, 40450)}
RELIEF = {f"s_{n}" for n in (40510, 40940, 40290, 41120, 41080, 40720, 41140, 40130, 41270, 40300)}


@dataclass(frozen=True)
class Finding:
    """An alarm, with its localization's nodes, the likeliest source first."""

    ts: datetime
    nodes: list[str]


@dataclass(frozen=True)
class Incident:
    start: datetime
    end: datetime
    node: str = ""


@dataclass(frozen=True)
class Outcome:
    incidents: list[Incident]
    findings: list[Finding]
    slack: timedelta
    """how long after an incident an alarm still belongs to it, as its end is a change too"""

    def first(self, incident: Incident) -> Finding | None:
        """The first alarm while the incident lasted."""
        return next((f for f in self.findings if incident.start <= f.ts <= incident.end), None)

    @property
    def others(self) -> list[Finding]:
        return [
            f
            for f in self.findings
            if not any(i.start <= f.ts <= i.end + self.slack for i in self.incidents)
        ]


def chicago(data: Path) -> Outcome:
    folder = data / "chicago"
    findings = _detect(folder, [folder / "entries.csv"], "--window 14 --warmup 100 --season 7")
    return Outcome([Incident(CLOSURE, CLOSURE + timedelta(14))], findings, timedelta(0))


def water(data: Path, baseline: str = "neighbours") -> Outcome:
    """The warm-up is the last 4,000 hours of the year without attacks."""
    folder = data / "water"
    header, *hours = (folder / "BATADAL_dataset03.csv").read_text().splitlines(keepends=True)
    flags = f"--window 24 --warmup 4000 --season 24 --baseline {baseline} --ignore ATT_FLAG"
    with tempfile.TemporaryDirectory() as scratch:
        warmup = Path(scratch, "warmup.csv")
        warmup.write_text("".join([header, *hours[-4000:]]))
        findings = _detect(folder, [warmup, folder / "BATADAL_dataset04.csv"], flags)
    attacks = [
        Incident(*(datetime.fromisoformat(f"{row[key]}Z") for key in ("start", "end")))
        for row in _rows(folder / "attacks.csv")
    ]
    return Outcome(attacks, findings, timedelta(hours=24))


def water_by_default(data: Path) -> Outcome:
    return water(data, "auto")


def routers(data: Path) -> Outcome:
    """The warm-up holds the first episode. An episode is named after its first reset."""
    folder = data / "routers"
    episodes = [
        Incident(
            *(datetime.fromtimestamp(int(row[key]), UTC) for key in ("Start", "End")), row["Node"]
        )
        for row in _rows(folder / "resets.csv")
        if row["Type"] == "single"
    ]
    findings = _detect(folder, [folder / "telemetry.csv"], "--window 10 --warmup 80")
    return Outcome(episodes[1:], findings, timedelta(seconds=50))


def _rows(path: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(path.read_text().splitlines()))


def _detect(folder: Path, recordings: list[Path], flags: str) -> list[Finding]:
    command = [sys.executable, "-m", "ockg.pipeline", "detect", *recordings, "--json"]
    command += ["--graph", folder / "edges.csv", *flags.split()]
    events = [
        json.loads(line)
        for line in subprocess.run(command, capture_output=True, check=True).stdout.splitlines()
    ]
    origins = {event["alarm_id"]: event["origins"] for event in events if "origins" in event}
    return [
        Finding(datetime.fromisoformat(event["ts"]), origins[event["id"]])
        for event in events
        if event["id"] in origins
    ]


def main(data: Path) -> None:
    for recording in (chicago, water, water_by_default, routers):
        outcome = recording(data)
        others = ", ".join(f"{f.ts:%F %T} ({' '.join(f.nodes[:3])})" for f in outcome.others)
        print(f"{recording.__name__}: {len(outcome.findings)} alarms")
        print(f"  outside the incidents: {others or 'none'}")
        for incident in outcome.incidents:
            found = outcome.first(incident)
            line = (
                f"after {found.ts - incident.start}, {len(found.nodes)} nodes"
                if found
                else "missed"
            )
            if found and incident.node in found.nodes:
                line += f", {incident.node} ranks {found.nodes.index(incident.node) + 1}"
            if found and recording is chicago:
                closed, relief = (len(group & {*found.nodes}) for group in (CLOSED, RELIEF))
                line += f", {closed} closed, {relief} relief"
            print(f"  {incident.start:%F %T}: {line}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
