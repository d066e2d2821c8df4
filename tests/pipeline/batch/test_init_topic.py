"""`ockg init --topic` on files of messages. A live topic is in worker/test_producers.py."""

import json
from pathlib import Path

import numpy as np
import pytest

from harness.producers import messages
from ockg.pipeline.config import GraphConfig, load_config

START = 1_767_225_600
NOISE = np.random.default_rng(0).normal(size=(600, 3, 2)).round(3)
ROWS = [
    (node, 1000 * (START + 10 * step), *NOISE[step, row].tolist())
    for step in range(30)
    for row, node in enumerate("abc")
]
PATHS = "format", "records_field", "node_field", "time_field", "value_field", "feature_field"


@pytest.fixture
def init(ockg):
    def run(lines, *flags, status=0):
        """Gives the graph's configuration, and what was printed."""
        texts = (line if isinstance(line, bytes) else json.dumps(line).encode() for line in lines)
        Path("messages.txt").write_bytes(b"\n".join(texts))
        Path("hosts.csv").write_text("source,target\na,b\nb,c\n")
        words = "init", "--topic", "t", "--graph", "hosts.csv", "messages.txt", *flags
        printed = ockg(*words, status=status)
        assert Path("ockg.toml").exists() == (not status)
        return None if status else load_config("ockg.toml").graphs["default"], printed

    return run


def flat(values, steps=range(300), nodes=range(3)):
    return [
        {"device": "abc"[row], "ts": START + step, **values(step, row)}
        for step in steps
        for row in nodes
        if values(step, row)
    ]


@pytest.mark.parametrize("name", ["telegraf", "batches", "lines", "prometheus", "devices"])
def test_it_finds_each_recipe_with_no_flag_but_the_graph(init, name):
    records = (value.replace(b",\n", b",") for _, value in getattr(messages, name)(ROWS))
    graph, printed = init(records)
    recipe = GraphConfig(**messages.recipes()[name][0])
    for key in (*PATHS, "where", "interval", "aggregate", "hold", "align"):
        assert getattr(graph, key) == getattr(recipe, key), key
    assert set(recipe.features) <= set(graph.features)
    assert graph.counters == (("uptime",) if recipe.where else ())
    assert ("Guessed  where: A node has several series" in printed.err) == bool(recipe.where)
    assert f" {NOISE[2, 1, 0]:g}" in printed.out


@pytest.mark.parametrize("name", ["connect", "debezium"])
def test_it_looks_past_envelopes(init, name):
    keys, (example, *_) = messages.recipes()[name]
    lines = [example.replace(b"17672256", b"1767225%d" % n) for n in (6, 7)]
    graph, printed = init(lines, "--interval", "10s")
    assert all(getattr(graph, key) == getattr(GraphConfig(**keys), key) for key in PATHS)
    assert graph.features == ("temp", "hum")
    assert 'no reading of "b", "c"' in printed.err


def test_bare_values_as_the_console_consumer_prints_them(init):
    graph, printed = init(f"CreateTime:{ms}\t{node}\t{x}".encode() for node, ms, x, _ in ROWS)
    assert (graph.node_field, graph.value_field, graph.interval) == (None, ".", 10**7)
    assert "the record's own is used" in printed.err


def test_ockgs_own_messages(init):
    lines = (f'{node}\t{{"ts": {ms}, "values": [{x}, {y}]}}'.encode() for node, ms, x, y in ROWS)
    graph, _ = init(lines)
    assert (graph.value_field, graph.features) == ("values", 2)


def test_measurements_that_share_a_field_get_their_names(init):
    graph, _ = init(f"{m},host={n} used={x} {ms}".encode() for n, ms, x, _ in ROWS for m in "pq")
    assert (graph.feature_field, graph.features, graph.where) == ("name", ("p.used", "q.used"), {})


def test_a_nodes_title_and_a_messages_id_name_no_metric_and_no_series(init):
    rows = enumerate(ROWS + ROWS)
    lines = (
        {"id": n, "name": f"Pump {n}", "uuid": f"u{i}", "ts": ms, "x": x}
        for i, (n, ms, x, _) in rows
    )
    graph, _ = init({"schema": None, "payload": line} for line in lines)
    assert (graph.feature_field, graph.features, graph.where) == (None, ("x",), {})


def test_a_counter_among_gauges_and_a_sequence_number(init):
    graph, _ = init(flat(lambda t, n: {"sent": 3 * t + t % 2, "temp": NOISE[t, n, 0], "seq": t}))
    assert (graph.features, graph.counters) == (("sent", "temp"), ("sent",))
    assert "A guess" in Path("ockg.toml").read_text()


def test_a_slower_node_makes_the_grid_coarser(init):
    graph, _ = init(flat(lambda t, n: {"x": NOISE[t, n, 0]} if n or not t % 5 else {}))
    assert (graph.interval, graph.aggregate, graph.hold) == (5 * 10**6, {"*": "mean"}, 0)


def test_flags_overrule_and_the_rest_follows(init):
    lines = flat(lambda t, n: {"x": NOISE[t, n, 0], "y": 1})
    graph, _ = init(lines, "--interval", "10s", "--features", "x", "--window", 7)
    assert (graph.features, graph.aggregate, graph.settings.window) == (("x",), {"*": "mean"}, 7)


def test_values_that_are_sent_on_change_are_held(init):
    graph, _ = init(flat(lambda t, n: {"x": NOISE[t, n, 0]} if n or t in (0, 31, 44, 200) else {}))
    assert graph.hold >= 156 * 10**6


@pytest.mark.parametrize(
    ("lines", "flags", "cause"),
    [
        ([{"host": "x.example", "ts": START, "x": 1}], (), '"host" has "x.example"'),
        ([b"a,b,c"], (), "No record is JSON, Avro or line protocol"),
        ([], (), "No record is"),
        ([{"host": "a", "ts": START, "x": "on"}], (), "no numbers"),
        ([{"host": "a", "ts": START, "x": 1}], (), "Pass --interval"),
        ([{"host": "a", "x": 1}], (), "usable time"),
        ([{"host": "a", "ts": START, "x": 1}], ("--features", "x,y"), 'no message has "y"'),
        ([{"host": "a", "ts": START, "x": 1}], ("--no-time",), "is for a recording"),
    ],
)
def test_what_cannot_be_worked_out_is_refused(init, lines, flags, cause):
    assert cause in init(lines, *flags, status=2)[1].err
