import pytest

from ockg.pipeline.views.moves import move, what_moved
from ockg.topics import ChangedNode, FeatureChange

SLIGHT = FeatureChange("x", (), 10, 10.5, 2, 1.5)
SAME = FeatureChange("x", (), 829, 828, 200, 210)
BOTH = FeatureChange("x", ("level", "spread"), 10, 2, 1, 3)


def node(reason, *features):
    return ChangedNode("pump", 9, 3, features, reason)


@pytest.mark.parametrize(
    ("changed", "word", "phrase"),
    [
        (node("level", BOTH), "down", "level 10 -> 2, spread 1 -> 3"),
        (node("spread", BOTH), "wider", "level 10 -> 2, spread 1 -> 3"),
        (node("level", SLIGHT), "up", "level 10 -> 10.5"),
        (node("spread", SLIGHT), "narrower", "spread 2 -> 1.5"),
        (node("level", SAME), "shape", "the shape of its readings"),
        (node("shape", SLIGHT), "shape", "the shape of its readings"),
        (node("relation", SLIGHT), "relation", "its relation to its neighbours"),
        (node("neighbours", SLIGHT), "neighbours", "named for its neighbours' sake"),
        (node("", SLIGHT), "shape", "the shape of its readings"),
        (node("level"), "shape", "the shape of its readings"),
    ],
)
def test_every_named_node_has_something_that_moved(changed, word, phrase):
    assert (move(changed), what_moved(changed)) == (word, [phrase])


def test_the_clearest_features_come_first_with_digits_that_differ():
    features = [FeatureChange(f"f{i}", ("level",), 1000, 1000 + i / 10, 1, 1) for i in range(1, 6)]
    assert what_moved(node("level", *features)) == [
        "f5: level 1,000 -> 1,000.5",
        "f4: level 1,000 -> 1,000.4",
        "f3: level 1,000 -> 1,000.3",
        "and 2 more features",
    ]
