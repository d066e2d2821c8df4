"""How readings become a slot's values: the same rules for a file and for Kafka."""

import zoneinfo
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from ockg.pipeline.errors import InputError
from ockg.pipeline.names import listed, quoted, suggestion

AGGREGATES = ("first", "last", "mean", "min", "max", "sum", "count")
ALIGNMENTS = ("floor", "nearest")
OTHERS = "*"
"""Stands for every feature that is not named."""


@dataclass(frozen=True, kw_only=True)
class SlotRules:
    aggregate: Mapping[str, str] = field(default_factory=dict)
    """by feature, or by OTHERS"""
    counters: tuple[str, ...] = ()
    """features, or OTHERS"""
    hold: int = 0
    """microseconds"""
    align: str = "floor"
    timezone: str | None = None

    @property
    def aggregates(self) -> bool:
        """Whether a reading after a feature's first in a slot can count."""
        return any(method != "first" for method in self.aggregate.values())

    def methods(self, features: Sequence[str], width: int) -> tuple[str, ...]:
        """Each column's aggregate, or "counter". Features without names go by their positions."""
        names = list(features) or list(map(str, range(width)))
        for setting, named in (("aggregate", self.aggregate), ("counters", self.counters)):
            for name in named:
                if name != OTHERS and name not in names:
                    raise InputError(
                        f"{setting} names {quoted(name)}{suggestion(name, names)}, "
                        f"but the features are {listed(names)}."
                    )
        usual = self.aggregate.get(OTHERS, "first")
        return tuple(
            "counter" if {name, OTHERS} & set(self.counters) else self.aggregate.get(name, usual)
            for name in names
        )


def parse_aggregate(given: str | Iterable[str] | Mapping[str, object]) -> dict[str, str]:
    """From "mean", "mean,rain=sum", several such texts, or a table. Raises ValueError."""
    if not isinstance(given, Mapping):
        pairs = (word.rpartition("=") for word in _words(given))
        given = {name.strip() or OTHERS: method.strip() for name, _, method in pairs}
    for method in given.values():
        if method not in AGGREGATES:
            raise ValueError(f"must be one of {', '.join(AGGREGATES)}: got {method!r}.")
    return {name: str(method) for name, method in given.items()}


def parse_counters(given: str | Iterable[str]) -> tuple[str, ...]:
    """From "all", names with commas, or several such texts."""
    names = tuple(dict.fromkeys(_words(given)))
    return (OTHERS,) if names == ("all",) else names


def parse_timezone(name: str) -> str:
    """Raises ValueError."""
    if name not in zoneinfo.available_timezones():
        raise ValueError(f"{name!r} is unknown. Try a name such as Europe/Paris.")
    return name


def _words(given: str | Iterable[str]) -> list[str]:
    texts = [given] if isinstance(given, str) else given
    return [word.strip() for text in texts for word in text.split(",") if word.strip()]
