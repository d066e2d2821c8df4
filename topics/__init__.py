"""The wire contract: what a downstream consumer imports."""

from ockg.topics.events import Alarm, ChangedNode, FeatureChange, Localization, Notice, Score

__all__ = ["Alarm", "ChangedNode", "FeatureChange", "Localization", "Notice", "Score"]
