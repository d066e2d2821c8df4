"""Every speed figure, as a Markdown table. Run it on a machine that is doing nothing else."""

import argparse
from pathlib import Path

from benchmarks import (
    aggregation,
    fetch_clients,
    kafka_path,
    large_graphs,
    long_recording,
    many_graphs,
    online_mmd,
    snapshot,
)

parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
parts = {
    "snapshot": snapshot.rows,
    "graphs": large_graphs.rows,
    "kafka": kafka_path.rows,
    "aggregation": aggregation.rows,
    "fleet": many_graphs.load_rows,
    "rebalance": many_graphs.rebalance_rows,
    "clients": fetch_clients.rows,
    "recording": lambda: long_recording.measure().rows(),
    "alibi": lambda: online_mmd.rows(options.alibi_python),
}
parser.add_argument("--only", choices=parts, action="append", help="this part alone; repeatable")
parser.add_argument(
    "--alibi-python", type=Path, help="a Python that has alibi-detect and torch 2.8"
)

if __name__ == "__main__":
    options = parser.parse_args()
    print("| what | measured |\n| --- | --- |")
    for part in options.only or parts:
        for row in parts[part]():
            print("|", " | ".join(row), "|", flush=True)
