"""A worker infers keys from what it rejects, so no sample may make that fail."""

import json
from contextlib import suppress

from hypothesis import given, settings
from hypothesis import strategies as st

from ockg.pipeline.batch.proposal import Proposal
from ockg.pipeline.batch.starter import grid_keys
from ockg.pipeline.config import GraphConfig
from ockg.pipeline.config.reading import ReadingOptions
from ockg.pipeline.core.messages.samples import sample_of_lines
from ockg.pipeline.errors import InputError

KEYS = st.sampled_from(
    ["ts", "t", "name", "value", "values", "tags", "id", "after", "op", "x.y", "x", "y", "", "."]
)
LEAVES = st.sampled_from([None, True, 1, 2.5, 1767225600, 1767225610, "a", "b", "7", "2026-01-01"])
VALUES = st.recursive(
    LEAVES, lambda some: st.lists(some, max_size=2) | st.dictionaries(KEYS, some), max_leaves=4
)
MESSAGES = st.lists(st.dictionaries(KEYS, VALUES, max_size=4) | VALUES, min_size=1, max_size=4)


@settings(max_examples=100)
@given(MESSAGES, st.sampled_from([None, 0]))
def test_any_sample_gives_keys_that_load_or_a_refusal(messages, owner):
    lines = [
        f"CreateTime:{1000 * second}\ta\t{json.dumps(message)}".encode()
        for second in range(2)
        for message in messages
    ]
    with suppress(InputError):
        found = Proposal([sample_of_lines("t", lines)], ["a", "b"], {"t": owner}, ReadingOptions())
        keys = found.keys | grid_keys(found.interval, found.rules)
        assert GraphConfig(graph="g.csv", topic="t", **keys).features
        assert found.shown
