"""The demo from start to end."""

import asyncio
import shutil
import sys
import tempfile
import textwrap
from collections.abc import Sequence
from pathlib import Path

from ockg.pipeline.config import load_config
from ockg.pipeline.core.incidents import Finding, alarm_id, gather, told_in_order
from ockg.pipeline.files.graphs import read_graph
from ockg.pipeline.files.recordings import ReadingOptions, open_recording
from ockg.pipeline.kafka.broker import NoRouteError, local_broker
from ockg.pipeline.names import counted, in_order
from ockg.pipeline.study.demo.through_kafka import watch_through_kafka
from ockg.pipeline.study.simulation import Simulation, simulate, write_simulation
from ockg.pipeline.views.console import EventPrinter, note, progress
from ockg.pipeline.views.console.status import write_lines
from ockg.pipeline.views.report import Report

SCENARIO = "IIa"


def run_demo(report_path: Path, seed: int) -> None:
    simulation = simulate(SCENARIO, seed)
    steps, size, _ = simulation.values.shape
    note(f"Simulating {size} nodes for {steps:,} snapshots. Some of them change near the end.")
    note("A first run also compiles the detector, which can take a minute.")
    with tempfile.TemporaryDirectory(prefix="ockg-demo-") as folder:
        write_simulation(simulation, Path(folder))
        findings, report = _watch(Path(folder))
    printer = EventPrinter()
    write_lines([""], sys.stdout)
    for finding in findings:
        if alarm_id(finding):
            printer.show(finding)
    printer.show_open()
    write_lines(["", *compare_with_truth(simulation, findings)], sys.stdout)
    report.write(report_path)
    write_lines(["", f"Report: {report_path.resolve()}"], sys.stdout)


def compare_with_truth(simulation: Simulation, findings: Sequence[Finding]) -> list[str]:
    truth, step = set(simulation.changed), simulation.change_step
    incidents = gather(findings)
    incident = next((each for each in incidents if each.alarm.step >= step), None)
    lines = [f"Truth   change at step {step} in {_nodes(truth)}"]
    if incident is None:
        lines.append("Found   nothing after the change")
    else:
        if found := incident.localization:
            named = {*incident.nodes, *incident.joined}
            lines.append(f"Found   change at step {found.change_step} in {_nodes(named)}")
            lines.append(f"Missed  {_nodes(truth - named)}")
            lines.append(f"Extra   {_nodes(named - truth)}")
        lines.append(f"Alarm   {counted(incident.alarm.step - step, 'snapshot')} after the change")
    if others := len(incidents) - (incident is not None):
        lines.append(f"Also    {counted(others, 'false alarm')}")
    width = min(shutil.get_terminal_size().columns, 100)
    return [
        part for line in lines for part in textwrap.wrap(line, width, subsequent_indent=" " * 8)
    ]


def _nodes(nodes: set[str]) -> str:
    return f"{counted(len(nodes), 'node')}: {' '.join(in_order(nodes))}" if nodes else "none"


def _watch(folder: Path) -> tuple[list[Finding], Report]:
    # The user's OCKG_KAFKA__ variables are for their own cluster, which the demo must not touch.
    layout = load_config(folder / "ockg.toml", overrides=False).graphs[SCENARIO]
    graph = read_graph(layout.graph)
    nodes = list(graph)
    how = ReadingOptions(interval=layout.interval)
    with open_recording([folder / "recording.csv"], how, graph_nodes=nodes) as recording:
        snapshots = list(recording.snapshots(nodes))
    report = Report("Demo", graph, layout.settings, sources=[f"simulated scenario {SCENARIO}"])
    try:
        with local_broker(say=note) as broker:
            note(f"Sending each node's readings to its topic on {broker.address}, for a worker")
            watching = watch_through_kafka(folder, broker.address, nodes, snapshots, report)
            return asyncio.run(watching), report
    except NoRouteError as error:
        note(f"No Kafka here ({error.obstacles}): the same join and detector run in process.")
    from ockg.pipeline.core.monitor import Monitor

    monitor = Monitor(SCENARIO, graph, layout.settings, layout.interval)
    findings: list[Finding] = []
    with progress("Watching", total=len(snapshots)) as advance:
        for snapshot in snapshots:
            verdict = monitor.update(snapshot)
            report.add(snapshot, verdict)
            findings += told_in_order(verdict.events)
            advance(1)
    pending = monitor.finish()
    report.add_events(pending)
    return [*findings, *pending], report
