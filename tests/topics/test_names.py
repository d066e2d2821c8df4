import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ockg.topics.names import graph_partition, output_topic, raw_topics

names = st.text() | st.text("a._-", max_size=3) | st.integers(220, 260).map("x".__mul__)


def as_kafka_sees(topic):
    assert re.fullmatch(r"[A-Za-z0-9._-]{1,249}", topic)
    assert topic not in (".", "..")
    return topic.replace(".", "_")


def test_plain_names_stand_as_they_are():
    assert raw_topics("ockg", "metro", ["s_40010", "10.0.0.1"]) == {
        "s_40010": "ockg.metro.raw.s_40010",
        "10.0.0.1": "ockg.metro.raw.10.0.0.1",
    }
    assert output_topic("ockg", "alarms") == "ockg.alarms"


def test_the_mapping_that_producers_rely_on_never_changes():
    assert raw_topics("ockg", "m", ["a.b", "a_b", "é"]) == {
        "a.b": "ockg.m.raw.a-b-2e7336dc8eba87ef",
        "a_b": "ockg.m.raw.a_b",
        "é": "ockg.m.raw.4a99557e4033c353",
    }


@given(names, st.lists(names, unique=True), st.sampled_from(["{prefix}.{graph}.{node}", "{node}"]))
def test_any_nodes_get_legal_topics_that_never_clash(graph, nodes, template):
    topics = raw_topics("ockg", graph, nodes, template)
    assert list(topics) == nodes
    assert len({as_kafka_sees(topic) for topic in topics.values()}) == len(nodes)
    assert raw_topics("ockg", graph, nodes[::-1], template) == topics


@given(st.lists(names, unique=True))
def test_any_graphs_get_topics_that_never_clash(graphs):
    topics = {as_kafka_sees(raw_topics("ockg", graph, ["n"])["n"]) for graph in graphs}
    assert len(topics) == len(graphs)


def test_a_node_named_like_anothers_escaped_form_keeps_its_topic():
    escaped = raw_topics("p", "g", ["a b"], "{node}")["a b"]
    topics = raw_topics("p", "g", ["a b", escaped], "{node}")
    assert topics[escaped] == escaped != topics["a b"]


def test_a_template_without_the_node_is_one_shared_topic():
    assert raw_topics("p", "g", ["a", "b c"], "{graph}-all") == {"a": "g-all", "b c": "g-all"}


@pytest.mark.parametrize("template", ["", "..", "a b.{node}", "{nodes}", "x" * 240 + "{node}"])
def test_a_template_that_makes_no_topic_is_refused(template):
    with pytest.raises(ValueError, match="does not make a topic name"):
        raw_topics("p", "g", ["a"], template)


def test_a_graph_lies_where_kafkas_own_partitioner_puts_its_key():
    from aiokafka.partitioner import DefaultPartitioner

    every = list(range(7))
    for graph in ("metro", "water", "é"):
        assert graph_partition(graph, 7) == DefaultPartitioner()(graph.encode(), every, every)
