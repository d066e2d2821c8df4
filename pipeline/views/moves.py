"""What moved at a changed node. The terminal, the page and the notebook's tables all ask here."""

import math
from dataclasses import replace

from ockg.pipeline.names import counted
from ockg.topics import ChangedNode, FeatureChange

WITHOUT_FIGURES = {
    "shape": "the shape of its readings",
    "relation": "its relation to its neighbours",
    "neighbours": "named for its neighbours' sake",
}

_MEASURES = ("level", "spread")
_MOST_FEATURES = 3
# A `_size` below which the figures show nothing: the node left its cycle, say, at the same mean.
_VISIBLE = 0.1


def moved_features(changed: ChangedNode) -> list[FeatureChange]:
    """The clearest first. A node that was named for its level or spread needs less to show one."""
    measure = "spread" if changed.reason == "spread" else "level"
    features = sorted(changed.features, key=lambda change: -_size(change, measure))
    moved = [change for change in features if change.moved]
    if not moved and changed.reason in _MEASURES:
        visible = [change for change in features if _size(change, measure) > _VISIBLE]
        return [replace(change, moved=(measure,)) for change in visible[:1]]
    return sorted(moved, key=lambda change: measure not in change.moved)


def move(changed: ChangedNode) -> str:
    """One word: "up", "down", "wider", "narrower", or a key of `WITHOUT_FIGURES`."""
    moved = moved_features(changed)
    if changed.reason == "neighbours" or not moved:
        return changed.reason if changed.reason in WITHOUT_FIGURES else "shape"
    lead = moved[0]
    if "level" in lead.moved and not (changed.reason == "spread" and "spread" in lead.moved):
        return "up" if lead.level_after > lead.level_before else "down"
    return "wider" if lead.spread_after > lead.spread_before else "narrower"


def what_moved(changed: ChangedNode) -> list[str]:
    """A phrase for each feature that moved, and for a reason that no figure shows."""
    named = len(changed.features) > 1
    phrases = [
        f"{change.feature}: {_figures(change)}" if named else _figures(change)
        for change in moved_features(changed)
    ]
    if (more := len(phrases) - _MOST_FEATURES) > 0:
        phrases[_MOST_FEATURES:] = [f"and {counted(more, 'more feature')}"]
    if changed.reason in WITHOUT_FIGURES:
        phrases.append(WITHOUT_FIGURES[changed.reason])
    return phrases or [WITHOUT_FIGURES["shape"]]


def number(value: float, digits: int = 3) -> str:
    for size, letter in ((1e9, "G"), (1e6, "M")):
        if size <= abs(value) < 1000 * size:
            return number(value / size, digits) + letter
    return f"{value:,.0f}" if 10**digits - 0.5 <= abs(value) < 1e12 else f"{value:,.{digits}g}"


def distinct(first: float, second: float) -> tuple[str, str]:
    """With enough digits for the two to differ."""
    digits = next((d for d in range(3, 10) if number(first, d) != number(second, d)), 3)
    return number(first, digits), number(second, digits)


def _size(change: FeatureChange, measure: str) -> float:
    """How far a measure moved, in the feature's spreads."""
    before, after = _pair(change, measure)
    distance, spread = abs(after - before), change.spread_before + change.spread_after
    if not distance > 0:
        return 0.0
    return distance / spread if spread > 0 else math.inf


def _pair(change: FeatureChange, measure: str) -> tuple[float, float]:
    if measure == "level":
        return change.level_before, change.level_after
    return change.spread_before, change.spread_after


def _figures(change: FeatureChange) -> str:
    measures = [measure for measure in _MEASURES if measure in change.moved]
    return ", ".join(f"{each} {' -> '.join(distinct(*_pair(change, each)))}" for each in measures)
