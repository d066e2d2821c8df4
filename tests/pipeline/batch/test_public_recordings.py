"""The public recordings run as they are, with flags only."""

import pytest

# Tuning and calibration take most of a run, and are not what is tested here.
UNTUNED = (
    "--preset paper --solver pcg --method pool --max-dictionary 4 "
    "--sigma 1 --lam 0.1 --gamma 0.1 --threshold 5 --node-threshold 3"
)
RUNS = {
    "chicago": (
        "entries.csv --graph edges.csv --coordinates stations.csv",
        "--window 14 --warmup 100 --report report.html",
        "258 snapshots on a 1d grid, 2012-12-17 00:00:00 to 2013-08-31 00:00:00",
    ),
    "water": (
        "BATADAL_dataset03.csv BATADAL_dataset04.csv --graph edges.csv",
        "--ignore ATT_FLAG --window 24 --warmup 12000",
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
    err = ockg("detect", *paths, *flags.split(), *UNTUNED.split()).err
    assert "\nFound " in err
    assert summary in err
    assert "Skipped" not in err
