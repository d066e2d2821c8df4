import json
from datetime import UTC, datetime
from typing import get_args

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ockg import topics

FLOATS = st.floats(allow_nan=False, allow_infinity=False)
ALARM = topics.Alarm("1", "metro", 158, datetime(2013, 5, 24, tzinfo=UTC), 7.1, 4.0, ("s",))


def values_of(kind):
    """Any value of a field's type that JSON can hold."""
    plain = {
        float: FLOATS,
        float | None: st.none() | FLOATS,
        str | None: st.none() | st.text(),
        str: st.text(),
        int: st.integers(0, 2**63 - 1),
        datetime: st.datetimes(timezones=st.just(UTC)),
        dict[str, float]: st.dictionaries(st.text(), FLOATS, max_size=3),
    }
    if kind in plain:
        return plain[kind]
    if get_args(kind):
        return st.lists(values_of(get_args(kind)[0]), max_size=3).map(tuple)
    fields = {name: field for name, field in kind.__annotations__.items() if name != "schema"}
    return st.builds(kind, **{name: values_of(field) for name, field in fields.items()})


@pytest.mark.parametrize("kind", get_args(topics.Event))
@settings(max_examples=30)
@given(data=st.data())
def test_events_round_trip_on_one_line(kind, data):
    event = data.draw(values_of(kind))
    assert topics.decode(topics.encode(event)) == event
    assert b"\n" not in topics.encode(event)


def test_the_wire_form_of_an_alarm():
    assert topics.encode(ALARM) == (
        b'{"schema":"ockg.alarm/1","id":"1","graph":"metro","step":158,'
        b'"ts":"2013-05-24T00:00:00Z","score":7.1,"threshold":4.0,"nodes":["s"]}'
    )


def test_fields_of_a_later_version_are_ignored():
    assert topics.decode(json.dumps(json.loads(topics.encode(ALARM)) | {"new": 1})) == ALARM


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"\xff", "not JSON"),
        (b"[]", "not an event"),
        (b'{"schema": []}', "not an event"),
        (b'{"schema": "ockg.alarm/2"}', "not an event"),
        (b'{"schema": "ockg.alarm/1"}', "lacks the field 'id'"),
        (topics.encode(ALARM).replace(b"158", b'"158"'), "expected int"),
        (topics.encode(ALARM).replace(b"2013-05", b"May"), "wrong field"),
    ],
)
def test_other_bytes_are_refused_with_the_cause(data, cause):
    with pytest.raises(topics.DecodeError, match=cause):
        topics.decode(data)
