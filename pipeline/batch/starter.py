"""The text of a first ockg.toml."""

import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import orjson

from ockg.detector.settings import SETTINGS, Settings
from ockg.pipeline.config import GraphConfig, KafkaConfig
from ockg.pipeline.config.durations import format_duration
from ockg.pipeline.files.recordings import Recording
from ockg.pipeline.text import printable
from ockg.topics.names import raw_topics
from ockg.topics.readings import encode_reading

_MANY_TOPICS = 500
_OFFERED = ("window", "warmup", "false_alarm_every", "false_discovery_rate", "season", "baseline")


@dataclass(frozen=True)
class Starter:
    name: str
    brokers: str
    graph_file: str
    """relative to the configuration"""
    nodes: Sequence[str]
    recording: Recording
    settings: Mapping[str, object]
    """those that the user set"""
    commands: Sequence[str]
    """what to run next"""

    def text(self) -> str:
        return "\n".join([*self._kafka(), "", *self._graph(), "", *self._settings()]) + "\n"

    def _kafka(self) -> Iterator[str]:
        yield from (f"# {printable(command)}" for command in self.commands)
        yield from ("", "[kafka]")
        yield from _key("brokers", self.brokers, "OCKG_KAFKA__BROKERS overrides this.")
        yield from _key("prefix", KafkaConfig().prefix, _meaning(KafkaConfig, "prefix"))

    def _graph(self) -> Iterator[str]:
        recording = self.recording
        key = self.name if re.fullmatch(r"[A-Za-z0-9_-]+", self.name) else _literal(self.name)
        yield f"[graphs.{key}]"
        yield from _key("graph", self.graph_file, "Relative to this file.")
        grid = _meaning(GraphConfig, "interval")
        if not recording.timed:
            grid += " The recording has no dates: set this to the pace of the live readings."
        yield from _key("interval", format_duration(recording.interval), grid)
        if recording.rules.align == "nearest":
            yield from _key("align", "nearest", _meaning(GraphConfig, "align"))
        grace = GraphConfig.model_fields["grace"].default
        yield from _key("grace", grace, _meaning(GraphConfig, "grace"))
        features = list(recording.features) or recording.width
        yield from _key("features", features, "The features' names in order, or their count.")
        yield ""
        yield from self._topics()

    def _topics(self) -> Iterator[str]:
        node, recording = self.nodes[0], self.recording
        topic = raw_topics(KafkaConfig().prefix, self.name, self.nodes)[node]
        reading = encode_reading(recording.first, [0.0] * recording.width, recording.features)
        yield f"# Each node has a topic. Node {printable(node)} sends to {topic}:"
        yield f"#   {printable(textwrap.shorten(reading.decode().replace(',', ', '), 300))}"
        advice = f" With {len(self.nodes):,} nodes, do." if len(self.nodes) > _MANY_TOPICS else ""
        yield f"# All nodes can share one topic instead, with the node as the key.{advice}"
        yield '# topic = "{prefix}.{graph}.raw"'

    def _settings(self) -> Iterator[str]:
        chosen = Settings.from_mapping(self.settings)
        examples = {"warmup": chosen.warmup_steps, "season": 24}
        for name, setting in SETTINGS.items():
            if name in self.settings:
                yield from _key(name, self.settings[name], setting.help)
            elif name in _OFFERED:
                yield f"# {setting.help} Default: {setting.unset or getattr(chosen, name)}."
                yield f"# {name} = {_literal(examples.get(name, getattr(chosen, name)))}"


def _meaning(section: type[KafkaConfig | GraphConfig], key: str) -> str:
    return section.model_fields[key].description or ""


def _key(name: str, value: object, comment: str) -> Iterator[str]:
    yield from textwrap.wrap(comment, 98, initial_indent="# ", subsequent_indent="# ")
    yield f"{name} = {_literal(value)}"


def _literal(value: object) -> str:
    """JSON's strings, numbers and lists are TOML's too, once DEL is escaped."""
    if isinstance(value, list):
        return f"[{', '.join(map(_literal, value))}]"
    return orjson.dumps(value).decode().replace("\x7f", "\\u007f")
