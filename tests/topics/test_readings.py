import json
import math
import struct
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ockg.pipeline.core.join.features import Layout
from ockg.pipeline.core.join.reader import Packer, Reader
from ockg.pipeline.core.join.sources import Refusal, Source
from ockg.pipeline.core.messages import Fields
from ockg.topics import Reading, ReadingError, decode_reading, encode_reading
from ockg.topics.readings import MAX_FEATURES, MAX_NESTING, MAX_READING_BYTES
from tests.pipeline.core.join.bench import Record

MAY_19 = 1_368_921_600
NUMBERS = st.floats(-1e100, 1e100)


@given(
    st.none() | st.integers(-(10**16), 10**17),
    st.dictionaries(st.text(), NUMBERS, min_size=1),
    st.booleans(),
)
def test_readings_round_trip(ts, values, named):
    reading = Reading(ts, tuple(values.values()), tuple(values) if named else ())
    assert decode_reading(encode_reading(ts, reading.values, reading.features)) == reading


@pytest.mark.parametrize(
    "ts",
    [
        "2013-05-19T00:00:00Z",
        "2013-05-18T19:00:00-05:00",
        "2013-05-19 00:00:00",
        "2013-05-19",
        float(MAY_19),
        *(MAY_19 * 1000**power for power in range(4)),
        *(str(MAY_19 * 1000**power) for power in range(4)),
        f"{MAY_19}.0",
        "20130519",
    ],
)
def test_spellings_of_a_time(ts):
    assert decode_reading(json.dumps({"ts": ts, "values": 1}).encode()).ts == MAY_19 * 10**6


@pytest.mark.parametrize("missing", [b"null", b"NaN", b'"NaN"'])
def test_missing_values(missing):
    first, second = decode_reading(b'{"values": [%s, "2"]}' % missing).values
    assert math.isnan(first)
    assert second == 2


def nested(depth):
    return b'{"values": 1, "x": %s}' % (b"[" * (depth - 1) + b"]" * (depth - 1))


@pytest.mark.parametrize(
    ("data", "reason", "cause"),
    [
        (None, "tombstone", "no value"),
        (b"", "malformed", "not JSON"),
        (b'{"values": [1', "malformed", "not JSON"),
        (b'{"values": 1, "x": "\xff"}', "malformed", "not UTF-8"),
        (b'{"values": {"\\ud800": NaN}}', "malformed", "not UTF-8"),
        (b"[1]", "malformed", "not a JSON object"),
        (b'{"ts": 1}', "malformed", 'no "values"'),
        (b'{"values": []}', "malformed", "empty"),
        (b'{"values": ["1 kg"]}', "malformed", "not a number"),
        (b'{"values": [[1]]}', "malformed", "not a number"),
        (b'{"values": [Infinity]}', "malformed", "infinite"),
        (b'{"values": ["+Inf"]}', "malformed", "infinite"),
        (b'{"values": [-1e999]}', "malformed", "infinite"),
        (b'{"values": [1%s]}' % (b"0" * 400), "malformed", "infinite"),
        (b'{"values": 1, "ts": "yesterday"}', "malformed", "neither ISO"),
        (b'{"values": 1, "ts": true}', "malformed", "neither ISO"),
        (b'{"values": 1, "ts": NaN}', "malformed", "neither ISO"),
        (b'{"values": 1, "ts": "0001-01-01T00:00+09:00"}', "malformed", "outside the years"),
        (b'{"values": 1, "__faust": {"ns": "os.system"}}', "malformed", "__faust"),
        pytest.param(nested(MAX_NESTING + 1), "too_large", "nested", id="deep"),
        pytest.param(b"[" * 100_000, "too_large", "nested", id="deep and open"),
        pytest.param(b'"' * 99 + b"[" * 99 + b"\\" * 99, "malformed", "not JSON", id="open string"),
        pytest.param(b" " * (MAX_READING_BYTES + 1), "too_large", "bytes", id="long"),
        pytest.param(
            encode_reading(0, [0] * (MAX_FEATURES + 1)), "too_large", "features", id="wide"
        ),
    ],
)
def test_refusals_name_their_cause(data, reason, cause):
    with pytest.raises(ReadingError, match=cause) as refusal:
        decode_reading(data)
    assert refusal.value.reason == reason


def test_the_limits_themselves_are_allowed():
    assert decode_reading(nested(MAX_NESTING)).values == (1,)
    assert decode_reading(b'{"values": 1, "x": "%s"}' % (b"[" * 500)).values == (1,)
    assert len(decode_reading(encode_reading(0, [0] * MAX_FEATURES)).values) == MAX_FEATURES


SCALARS = st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=2)


@given(SCALARS, SCALARS | st.lists(SCALARS, max_size=2) | st.dictionaries(st.just("x"), SCALARS))
def test_the_workers_shortcut_agrees_with_the_careful_reading(ts, values):
    data, layout = json.dumps({"ts": ts, "values": values}).encode(), Layout(1, ("x",))
    packer = Packer(Reader(["a"], Fields(), None, layout.names), layout)
    source, record = Source("raw", 0, 0), Record(0, data)
    (careful,) = packer.entries(source, record)
    run = packer.run(source, [record])
    assert packer.single(source, record) in (None, careful)
    assert run is None or run.entries == [careful[1]]
    with suppress(ReadingError):
        reading = decode_reading(data)
        row = struct.pack("d", *layout.arrange(reading)[0])
        assert careful[1][:2] == (row, 10**6 if reading.ts is None else reading.ts)
        return
    assert isinstance(careful, Refusal)
