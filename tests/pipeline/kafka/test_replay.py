import json
import time

import pytest

from harness.plain_client import consume
from harness.terminal import ockg

pytestmark = pytest.mark.broker

RECORDING = """\
time,node,flow,level
2024-01-01T00:00:00.2Z,a,1,2
2024-01-01T00:00:00.7Z,b c,3,4
2024-01-01T00:00:04Z,a,5,
"""


@pytest.fixture
def replay(kafka, tmp_path):
    def replay(*flags, layout="", recording=RECORDING, **options):
        (tmp_path / "edges.csv").write_text("source,target\na,b c\n")
        (tmp_path / "in.csv").write_text(recording)
        (tmp_path / "ockg.toml").write_text(
            f'[kafka]\nbrokers = "{kafka.brokers}"\nprefix = "{kafka.prefix}"\n'
            "partitions = 1\nraw_partitions = 2\n"
            f'[graphs.g]\ngraph = "edges.csv"\ninterval = "1s"\n{layout}'
        )
        return ockg("replay", "in.csv", *flags, cwd=tmp_path, **options)

    return replay


def test_each_node_sends_once_a_slot_and_a_second_replay_is_warned_of(kafka, replay):
    started = time.time()
    assert replay().stderr.endswith(" 2 snapshots of 2 nodes to 2 topics for the graph g\n")
    records = consume(kafka, f"{kafka.prefix}.g.raw.a")
    assert [json.loads(record.value) for record in records] == [
        {"ts": "2024-01-01T00:00:00Z", "values": {"flow": 1, "level": 2}},
        {"ts": "2024-01-01T00:00:04Z", "values": {"flow": 5, "level": None}},
    ]
    # Kafka's retention goes by the record's timestamp, and would drop an old recording at once.
    assert records[0].timestamp / 1000 > started - 1
    assert "already hold 4 records" in replay().stderr


def test_a_shared_topic_at_twice_the_recorded_pace(kafka, replay):
    layout = 'topic = "{prefix}.all"\nnode_field = "id"\ntime_field = "at"\nvalue_field = "v"'
    started = time.time()
    replay("--speed", "2x", layout=layout)
    records = [r for r in consume(kafka, f"{kafka.prefix}.all") if r.key == b"b c"]
    assert [json.loads(record.value) for record in records] == [
        {"id": "b c", "at": "2024-01-01T00:00:00Z", "v": {"flow": 3, "level": 4}},
        {"id": "b c", "at": "2024-01-01T00:00:04Z", "v": {"flow": None, "level": None}},
    ]
    assert records[1].timestamp / 1000 >= started + 2


def test_a_long_recording_arrives_whole_and_in_order(kafka, replay):
    names = [f"feature_with_a_long_name_{k}" for k in range(12)]
    rows = (f"{1_700_000_000 + t},{n}{f',{t}' * 12}" for t in range(2500) for n in ("a", "b c"))
    replay(recording="\n".join([",".join(["time", "node", *names]), *rows]))
    records = consume(kafka, f"{kafka.prefix}.g.raw.a")
    assert [json.loads(r.value)["values"][names[0]] for r in records] == list(range(2500))


def test_features_that_the_worker_would_reject_are_refused(replay):
    message = replay(layout="features = 3", status=2).stderr
    assert "has 2 features, but the configuration says 3" in message


def test_an_impossible_speed(replay):
    assert "neither max nor a multiple" in replay("--speed", "0x", status=2).stderr


def test_a_graph_with_slot_rules_is_sent_the_readings_as_recorded(kafka, replay):
    replay(layout='hold = "1s"\ncounters = ["flow"]')
    assert [json.loads(one.value) for one in consume(kafka, f"{kafka.prefix}.g.raw.a")] == [
        {"ts": "2024-01-01T00:00:00.200000Z", "values": {"flow": 1, "level": 2}},
        {"ts": "2024-01-01T00:00:01.999999Z", "values": None},
        {"ts": "2024-01-01T00:00:04Z", "values": {"flow": 5}},
        {"ts": "2024-01-01T00:00:04.999999Z", "values": None},
    ]
    assert "not as flags" in replay("--hold", "2s", layout='hold = "1s"', status=2).stderr


def test_flags_apply_rules_that_the_graph_lacks(kafka, replay):
    recording = "time,node,x,y\n0.1,a,1,0\n0.6,a,4,0\n2,b c,7,0\n"
    replay("--aggregate", "mean", "--hold", "2s", "--features", "x", recording=recording)
    sent = [json.loads(one.value)["values"] for one in consume(kafka, f"{kafka.prefix}.g.raw.a")]
    assert sent == [{"x": 2.5}] * 3


def test_another_producers_format_is_refused(replay):
    assert "does not write" in replay(layout='format = "influx"', status=2).stderr
