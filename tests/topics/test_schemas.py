"""The schemas against the types. test_operating.py holds them to a worker's output."""

import re
from dataclasses import MISSING, fields, is_dataclass
from pathlib import Path
from typing import get_args, get_type_hints

import orjson
import pytest
from jsonschema import Draft202012Validator

from ockg.topics import Event, ReadingError, decode_reading
from ockg.topics.readings import MAX_FEATURES
from ockg.topics.schemas import SCHEMAS, json_schema


def assert_same_fields(kind, schema, also=()):
    assert schema["required"] == [*also, *(f.name for f in fields(kind) if f.default is MISSING)]
    assert list(schema["properties"]) == [*also, *(field.name for field in fields(kind))]
    for name, hint in get_type_hints(kind).items():
        for inner in filter(is_dataclass, get_args(hint)):
            assert_same_fields(inner, schema["properties"][name]["items"])


@pytest.mark.parametrize("name", SCHEMAS)
def test_every_schema_is_valid(name):
    Draft202012Validator.check_schema(json_schema(name))


@pytest.mark.parametrize("kind", get_args(Event))
def test_a_schema_lists_exactly_its_events_fields(kind):
    schema = json_schema(kind.__name__.lower())
    assert schema["properties"]["schema"] == {"const": kind.schema}
    assert_same_fields(kind, schema, also=["schema"])


@pytest.mark.parametrize(
    ("reading", "valid"),
    [
        ({"ts": "2013-05-19T00:00:00Z", "values": [0.4, None]}, True),
        ({"ts": 1368921600, "values": {"flow": 1}}, True),
        ({"values": 3, "unit": "bar"}, True),
        ({"values": None}, True),
        ({"ts": 1368921600}, False),
        ({"values": []}, False),
        ({"values": ["1", "-.5E3", "NaN"]}, True),
        ({"values": ["1 bar"]}, False),
        ({"values": "+Inf"}, False),
        ({"values": [[1]]}, False),
        ({"values": 1e101}, False),
        ({"values": [0] * MAX_FEATURES}, True),
        ({"values": [0] * (MAX_FEATURES + 1)}, False),
        ({"ts": [], "values": 1}, False),
    ],
)
def test_the_reading_schema_and_the_decoder_agree(reading, valid):
    assert Draft202012Validator(json_schema("reading")).is_valid(reading) == valid
    if valid:
        decode_reading(orjson.dumps(reading))
    else:
        with pytest.raises(ReadingError):
            decode_reading(orjson.dumps(reading))


def test_the_manual_shows_a_valid_example_of_each():
    page = (Path(__file__).parents[2] / "docs" / "events.md").read_text()
    examples = map(orjson.loads, re.findall(r"```json\n(.*?)```", page, re.DOTALL))
    by_name = {re.sub(r"ockg\.|/1", "", each.get("schema", "reading")): each for each in examples}
    for name in SCHEMAS:
        Draft202012Validator(json_schema(name)).validate(by_name[name])
