"""prometheus/alerts.yml, run by promtool on made-up series with a sample a minute."""

import re
import subprocess
from pathlib import Path

import pytest
import yaml

from harness.skipping import program
from ockg.pipeline.kafka.notifier.metrics import Metrics as NotifierMetrics
from ockg.pipeline.worker.metrics import Metrics

ROOT = Path(__file__).parents[1]
FILE = ROOT / "prometheus/alerts.yml"
RULES = [rule for group in yaml.safe_load(FILE.read_text())["groups"] for rule in group["rules"]]

OWNER = '{job="ockg",instance="a",graph="g"}'
STANDBY = '{job="ockg",instance="b",graph="g"}'
WORKER = '{job="ockg",instance="a"}'
LATE = 'ockg_rejected_readings_total{job="ockg",instance="a",graph="g",reason="late"}'
READY = 'ockg_notify_ready{job="notify"}'
FAILING = 'ockg_notify_failing{job="notify",destination="webhook",address="h:1"}'
HEALTHY = {
    f"ockg_interval_seconds{OWNER}": "1x60",
    f"ockg_interval_seconds{STANDBY}": "1x60",
    f"ockg_graph_up{OWNER}": "1x60",
    f"ockg_snapshot_timestamp_seconds{OWNER}": "0+60x60",
    f"ockg_failures_total{OWNER}": "0x60",
    f"ockg_raw_lag_records{OWNER}": "0+10x60",
    f"ockg_raw_losses_total{OWNER}": "2x60",
    f"ockg_readings_total{OWNER}": "0+6000x60",
    LATE: "0+60x60",
    f"ockg_configurations{WORKER}": "1x60",
    f"ockg_throttled_seconds_total{WORKER}": "0+1x60",
    READY: "1x60",
    FAILING: "0x60",
}
OF_WORKERS = [name for name in HEALTHY if name not in (READY, FAILING)]

# What differs from a healthy hour, and the one alert that fires at its end, if any.
CASES = {
    "all is well": ({}, None),
    "no notifier is run": ({READY: None, FAILING: None}, None),
    "no worker was ever seen": (dict.fromkeys(OF_WORKERS), "OckgNoWorker"),
    "all workers are gone": (
        dict.fromkeys(OF_WORKERS) | {f"ockg_interval_seconds{OWNER}": "1x40 stale"},
        "OckgNoWorker",
    ),
    "a takeover": (
        {f"ockg_graph_up{OWNER}": "1x56 stale", f"ockg_graph_up{STANDBY}": "_x60 1"},
        None,
    ),
    "nobody takes the graph": ({f"ockg_graph_up{OWNER}": None}, "OckgGraphNotRunning"),
    "the graph has failed": ({f"ockg_graph_up{OWNER}": "1x50 0x10"}, "OckgGraphNotRunning"),
    "one failure": ({f"ockg_failures_total{OWNER}": "0x50 1x10"}, None),
    "many failures": ({f"ockg_failures_total{OWNER}": "0x50 1+1x10"}, "OckgGraphKeepsFailing"),
    "the stream dies": (
        {f"ockg_snapshot_timestamp_seconds{OWNER}": "0+60x45 2700x15"},
        "OckgNoReadings",
    ),
    "a restart on a dead stream": (
        {f"ockg_snapshot_timestamp_seconds{OWNER}": "_x50 0x10"},
        "OckgNoReadings",
    ),
    "a daily graph between readings": (
        {
            f"ockg_interval_seconds{OWNER}": "86400x60",
            f"ockg_snapshot_timestamp_seconds{OWNER}": "-169200x60",
        },
        None,
    ),
    "a backlog that shrinks": ({f"ockg_raw_lag_records{OWNER}": "900000-1000x60"}, None),
    "a backlog that grows": ({f"ockg_raw_lag_records{OWNER}": "0+1000x60"}, "OckgFallingBehind"),
    "a tenth is late": ({LATE: "0+600x60"}, "OckgReadingsRejected"),
    "a topic is made again": ({f"ockg_raw_losses_total{OWNER}": "0x50 1x10"}, "OckgReadingsLost"),
    "a rolling restart": ({f"ockg_configurations{WORKER}": "1x50 2x10"}, None),
    "a forgotten worker": ({f"ockg_configurations{WORKER}": "2x60"}, "OckgConfigurationsDiffer"),
    "a quota": ({f"ockg_throttled_seconds_total{WORKER}": "0+30x60"}, "OckgThrottled"),
    "the notifier is gone": ({READY: "1x50 stale"}, "OckgNotifierDown"),
    "the notifier has no Kafka": ({READY: "1x50 0x10"}, "OckgNotifierDown"),
    "a webhook blinks": ({FAILING: "0x57 1x3"}, None),
    "a webhook is down": ({FAILING: "0x50 1x10"}, "OckgDeliveryFailing"),
}


def promtool(*arguments):
    done = subprocess.run([program("promtool"), *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize("case", CASES)
def test_what_fires(case, tmp_path):
    changes, alert = CASES[case]
    series = [{"series": k, "values": v} for k, v in (HEALTHY | changes).items() if v]
    check = {
        "expr": 'count by (alertname) (ALERTS{alertstate="firing"})',
        "eval_time": "60m",
        "exp_samples": [{"labels": f'{{alertname="{alert}"}}', "value": 1}] if alert else [],
    }
    test = {"interval": "1m", "input_series": series, "promql_expr_test": [check]}
    (tmp_path / "test.yml").write_text(yaml.safe_dump({"rule_files": [str(FILE)], "tests": [test]}))
    promtool("test", "rules", tmp_path / "test.yml")


def test_each_rule_is_valid_has_a_case_and_is_in_the_manual():
    promtool("check", "rules", FILE)
    names = {rule["alert"] for rule in RULES}
    assert names == {alert for _, alert in CASES.values() if alert}
    assert names <= set(re.findall(r"`(\w+)`", (ROOT / "docs/alerting.md").read_text()))


def test_the_rules_use_metrics_that_are_served():
    families = [*Metrics().registry.collect(), *NotifierMetrics().registry.collect()]
    served = {one.name + ("_total" if one.type == "counter" else "") for one in families}
    assert {name for rule in RULES for name in re.findall(r"ockg_\w+", rule["expr"])} <= served
