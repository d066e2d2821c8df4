"""Messages of each shape, through the live join."""

import json

import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from influxdb_client import Point

from harness.producers.messages import recipes
from ockg.pipeline.config import GraphConfig
from ockg.pipeline.core.join.features import Layout
from ockg.pipeline.core.messages import Decoder, Fields, Schemas
from ockg.pipeline.core.messages.paths import MISSING, UNDER_NULL, find
from ockg.topics import ReadingError
from tests.pipeline.core.join.bench import Bench

NEW_YEAR = 1_767_225_600
TELEGRAF = {"node_field": "tags.host", "time_field": "timestamp", "value_field": "fields"}


def read(records, schemas=None, **keys):
    """The records are all of node "a". Those that are not bytes are written as JSON."""
    graph = GraphConfig(**{"graph": "g.csv", "interval": "1s", "topic": "t"} | keys)
    layout = Layout(len(graph.features), graph.features) if graph.features else None
    bench = Bench([None], 1, layout, Fields.of(graph), graph.interval, schemas=schemas)
    bench.nodes, bench.now = ["a"], NEW_YEAR + 1000
    bench.restart()
    for record in records:
        value = record if isinstance(record, bytes) else json.dumps(record).encode()
        bench.append(0, value, b"a", 1000 * NEW_YEAR)
    bench.finish()
    return bench


def metric(name, ts=5, host="a", **fields):
    return {"name": name, "tags": {"host": host}, "fields": fields, "timestamp": ts}


@pytest.mark.parametrize("name", [name for name, (_, shown) in recipes().items() if shown])
def test_each_recipe_reads_its_example(name):
    keys, shown = recipes()[name]
    bench = read(shown, **keys)
    assert bench.snapshots == {NEW_YEAR // 10: [[3.1, 61][: len(keys["features"])]]}
    assert not bench.rejects


@pytest.mark.parametrize(
    ("message", "found"),
    [
        ({"a": {"b": {"c": 1}}}, 1),
        ({"a": {"b": {"c": 1}}, "a.b.c": 2}, 2),
        ({"a": {"b.c": 3}}, 3),
        ({"a.b": {"x": 0}, "a": {"b": {"c": 4}}}, 4),
        ({"a": {"b": 5}}, MISSING),
        ({"a": None}, UNDER_NULL),
    ],
)
def test_paths(message, found):
    assert find(message, "a.b.c") == found


def test_features_within_the_values_and_in_lists():
    message = {"ts": 5, "env": {"temp": "20.5"}, "xyz": [1, 2, 3], "status": "ok"}
    bench = read([message], value_field=".", features=["env.temp", "xyz.2"])
    assert bench.snapshots == {5: [[20.5, 3]]}


def test_each_message_of_a_batch_has_its_own_fate():
    batch = [
        metric("m", x=1),
        metric("m", host="b", x=1),
        7,
        metric("m", 6, x="?"),
        metric("n", z=1),
    ]
    bench = read([{"all": batch}, {"none": 0}], records_field="all", features=["x"], **TELEGRAF)
    assert (bench.snapshots, bench.join.ignored) == ({5: [[1]]}, 1)
    malformed = dict.fromkeys([(0, 0, 2), (0, 0, 3), (0, 1)], "malformed")
    assert bench.rejects == {(0, 0, 1): "unknown_node", **malformed}
    assert json.loads(bench.refusals[0].value) == batch[1]


def test_a_batch_may_be_far_longer_than_a_reading():
    batch = [metric("m", ts, x=ts) for ts in range(3000)]
    assert len(read([batch], records_field=".", features=["x"], **TELEGRAF).snapshots) == 3000


def test_measurements_that_share_a_field_name():
    messages = [metric("mem", used=1), metric("disk", used=2), metric("swap", used=3)]
    bench = read(messages, feature_field="name", features=["disk.used", "mem.used"], **TELEGRAF)
    assert (bench.snapshots, bench.rejects) == ({5: [[2, 1]]}, {})


def test_where_takes_lists_and_numbers_in_either_spelling():
    kinds = [1, "1", True, "x", 2, False, None]
    messages = [{"ts": ts, "values": ts, "kind": kind} for ts, kind in enumerate(kinds)]
    bench = read([*messages, {"heartbeat": 1}], where={"kind": [1, "x", True]}, features=["x"])
    assert (list(bench.snapshots), bench.join.ignored, bench.rejects) == ([0, 1, 2, 3], 4, {})


def test_features_are_elected_across_messages_and_later_ones_change_nothing():
    messages = [
        metric(name, ts, **fields)
        for ts in range(30)
        for name, fields in (
            ("m", {"x": 1, "text": "2 days"}),
            ("n", {"y": 2} | {f"z{ts}": 3} if ts > 20 else {"y": 2}),
        )
    ]
    bench = read(messages, **TELEGRAF)
    assert (bench.join.layout.names, bench.rejects) == (("x", "y"), {})
    assert bench.snapshots == {ts: [[1, 2]] for ts in range(30)}


def test_a_flat_messages_node_and_time_are_no_features():
    messages = [{"id": "a", "ts": ts, "temp": 1} for ts in range(12)]
    assert read(messages, value_field=".", node_field="id").join.layout.names == ("temp",)


def test_times_without_an_offset_are_in_the_zone():
    stamps = "2026-01-01T01:00:00", "2026-01-01T00:00:01Z"
    bench = read(
        [{"ts": ts, "values": 1} for ts in stamps], timezone="Europe/Paris", features=["x"]
    )
    assert list(bench.snapshots) == [NEW_YEAR, NEW_YEAR + 1]


NAMES = st.text('ab ,="é', min_size=1, max_size=5).filter(str.strip)
FIELDS = st.dictionaries(NAMES, st.integers(-9, 9) | st.text('a ,="\\\n', max_size=6), min_size=1)


@given(
    st.lists(st.tuples(st.dictionaries(NAMES, NAMES, max_size=2), FIELDS), min_size=1, max_size=3)
)
@example([({}, {'="': "\n"})])
def test_what_influxdbs_client_writes_is_read_back(points):
    points = [{"measurement": "m", "tags": t, "fields": f, "time": 5} for t, f in points]
    text = "\n".join(Point.from_dict(point).to_line_protocol() for point in points)
    found = Decoder(Fields(format="influx")).messages(text.encode())
    assert [(one["tags"], one["fields"]) for one in found] == [
        (p["tags"], p["fields"]) for p in points
    ]


def test_a_bad_line_spoils_no_other():
    record = b'# a "comment\nm x=1 1\r\nm x="open 2\n\nm x= 3\nm x=\0 3\nm x=4i 4'
    bench = read([record, b"\xff", b""], format="influx", features=["x"])
    assert bench.snapshots == {1: [[1]], 4: [[4]]}
    assert list(bench.rejects) == [(0, 0, 1), (0, 0, 2), (0, 0, 3), (0, 1), (0, 2)]


def test_framed_json_needs_no_registry_and_framed_avro_says_that_it_does():
    bench = read([b'\0\0\0\0\1{"ts":5,"values":1}', b"\0\0\0\0\1\x02"], features=["x"])
    assert bench.snapshots == {5: [[1]]}
    assert "Set schema_registry" in bench.refusals[0].message


def test_avros_logical_types_and_bad_records():
    fields = {
        "ts": {"type": "long", "logicalType": "timestamp-millis"},
        "x": {"type": "bytes", "logicalType": "decimal", "precision": 4, "scale": 1},
    }
    schema = {
        "type": "record",
        "name": "R",
        "fields": [{"name": k, "type": fields[k]} for k in fields],
    }
    schemas = Schemas()
    schemas.learn(1, "AVRO", [json.dumps(schema)])
    schemas.learn(2, "PROTOBUF", [])
    schemas.learn(3, "AVRO", ["{"])
    good = b"\0\0\0\0\1\x90\x4e\x02\x19"
    records = [good, good[:-1], good + b"\0", b"\0\0\0\0\2", b"\0\0\0\0\3", b"{}"]
    bench = read(records, schemas, format="avro", value_field=".", features=["x"])
    assert bench.snapshots == {5: [[2.5]]}
    causes = "does not fit", "does not fit", "PROTOBUF", "no valid Avro", "lacks Schema Registry's"
    assert all(cause in one.message for cause, one in zip(causes, bench.refusals, strict=True))


@given(
    st.sampled_from(["json", "influx", "avro"]),
    st.binary() | st.text('m ,="\\\n1i#').map(str.encode),
)
def test_any_bytes_give_messages_or_a_reason(name, data):
    try:
        assert Decoder(Fields(format=name), Schemas()).messages(data)
    except ReadingError as error:
        assert error.reason == "malformed"  # noqa: PT017
