"""Something about the input that makes the result doubtful, and the setting that mends it."""

import shlex
from collections.abc import Callable
from dataclasses import dataclass

import orjson

Value = str | list[str]


@dataclass(frozen=True)
class Finding:
    kind: str
    observation: str
    """whole sentences"""
    purpose: str
    """the start of the advice, such as 'To use them all'"""
    settings: dict[str, Value]
    otherwise: dict[str, Value] | None = None
    """other settings that would do"""

    def with_flags(self) -> str:
        return self._text("pass", " ", _flag)

    def with_keys(self) -> str:
        return self._text("set", " and ", spell_key)

    def _text(self, verb: str, between: str, spell: Callable[[str, Value], str]) -> str:
        ways = (
            between.join(spell(*setting) for setting in way.items())
            for way in (self.settings, self.otherwise)
            if way
        )
        return f"{self.observation} {self.purpose}, {verb} {', or '.join(ways)}."


def _flag(name: str, value: Value) -> str:
    return f"--{name} {shlex.quote(value if isinstance(value, str) else ','.join(value))}"


def spell_key(name: str, value: Value) -> str:
    return f"{name} = {orjson.dumps(value).decode()}"
