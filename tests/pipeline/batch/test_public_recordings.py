"""The public recordings run as they are, with flags only."""

import pytest

# Calibration takes most of a run, and is not what is tested here.
UNCALIBRATED = ("--method", "pool", "--threshold", 5, "--node-threshold", 3)
RUNS = {
    "chicago": (
        "entries.csv --graph edges.csv --coordinates stations.csv",
        "--window 14 --warmup 100 --season 7 --report report.html",
        "258 snapshots on a 1d grid, 2012-12-17 00:00:00 to 2013-08-31 00:00:00",
    ),
    "water": (
        "BATADAL_dataset03.csv BATADAL_dataset04.csv --graph edges.csv",
        "--ignore ATT_FLAG --window 24 --season 24",
        "12,938 snapshots on a 1h grid, 2014-01-06 00:00:00 to 2016-12-25 00:00:00",
    ),
    "routers": (
        "telemetry.csv --graph edges.csv",
        "--window 10 --warmup 60",
        '4,070 readings of 11 nodes with 3 features ("bgp_paths", "in_rate", "out_rate")',
    ),
    "traffic": (
        "los_speed.csv --graph los_adj.csv",
        "--window 12 --warmup 288",
        "417,312 readings of 207 nodes\n         2,016 snapshots\n",
    ),
}


@pytest.mark.parametrize("name", RUNS)
def test_it_runs_as_it_is(ockg, datasets, name):
    files, flags, summary = RUNS[name]
    paths = [datasets / name / word if word.endswith(".csv") else word for word in files.split()]
    out, err = ockg("detect", *paths, *flags.split(), *UNCALIBRATED)
    assert out.startswith("EVENT")
    assert summary in err
    assert "Skipped" not in err
