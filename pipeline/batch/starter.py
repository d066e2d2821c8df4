"""The text of a first ockg.toml."""

import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import orjson

from ockg.detector.settings import SETTINGS, Settings
from ockg.pipeline.config import GraphConfig, KafkaConfig
from ockg.pipeline.config.durations import format_duration
from ockg.pipeline.config.slot_rules import OTHERS, SlotRules
from ockg.pipeline.text import printable
from ockg.topics.names import raw_topics

_MANY_TOPICS = 500
_OFFERED = ("window", "warmup", "false_alarm_every", "false_discovery_rate", "season", "baseline")

_COMMENTS = {
    "brokers": "OCKG_KAFKA__BROKERS overrides this.",
    "graph": "Relative to this file.",
    "features": "The features' names in order, or their count.",
}


@dataclass(frozen=True)
class Starter:
    name: str
    kafka: Mapping[str, object]
    graph: Mapping[str, object]
    """the keys of `[graphs.NAME]`, as a user would write them"""
    remarks: Mapping[str, str]
    """to follow some of those keys' meanings"""
    nodes: Sequence[str]
    example: bytes | None
    """a reading, where the producers have yet to be written"""
    settings: Mapping[str, object]
    """those that the user set"""
    commands: Sequence[str]
    """what to run next"""

    def text(self) -> str:
        return "\n".join([*self._kafka(), "", *self._graph(), "", *self._settings()]) + "\n"

    def _kafka(self) -> Iterator[str]:
        yield from (f"# {printable(command)}" for command in self.commands)
        yield from ("", "[kafka]")
        for name, value in self.kafka.items():
            yield from _key(name, value, _COMMENTS.get(name) or _meaning(KafkaConfig, name))

    def _graph(self) -> Iterator[str]:
        yield f"[graphs.{_bare(self.name)}]"
        for name, field in GraphConfig.model_fields.items():
            if name in self.graph:
                comment = f"{_COMMENTS.get(name, field.description)} {self.remarks.get(name, '')}"
                yield from _key(name, self.graph[name], comment)
        if self.example:
            yield ""
            yield from self._topics(self.example)

    def _topics(self, reading: bytes) -> Iterator[str]:
        node = self.nodes[0]
        topic = raw_topics(str(self.kafka["prefix"]), self.name, self.nodes)[node]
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


def grid_keys(interval: int, rules: SlotRules) -> dict[str, object]:
    """Of the rules, only those that are not the defaults."""
    aggregate = rules.aggregate.get(OTHERS) if len(rules.aggregate) == 1 else None
    keys = {
        "interval": format_duration(interval),
        "grace": GraphConfig.model_fields["grace"].default,
        "aggregate": rules.aggregates and (aggregate or dict(rules.aggregate)),
        "counters": "all" if OTHERS in rules.counters else list(rules.counters),
        "hold": rules.hold and format_duration(rules.hold),
        "align": rules.align != "floor" and rules.align,
        "timezone": rules.timezone,
    }
    return {name: value for name, value in keys.items() if value}


def _bare(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _literal(key)


def _meaning(section: type[KafkaConfig | GraphConfig], key: str) -> str:
    return section.model_fields[key].description or ""


def _key(name: str, value: object, comment: str) -> Iterator[str]:
    yield from textwrap.wrap(printable(comment), 98, initial_indent="# ", subsequent_indent="# ")
    yield f"{name} = {_literal(value)}"


def _literal(value: object) -> str:
    """JSON's strings, numbers and lists are TOML's too, once DEL is escaped."""
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{_bare(key)} = {_literal(one)}' for key, one in value.items())} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_literal, value))}]"
    return orjson.dumps(value).decode().replace("\x7f", "\\u007f")
