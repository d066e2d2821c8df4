"""What a user can say about a recording. Whatever is left out is found from the file."""

import codecs
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from datetime import timedelta
from typing import TYPE_CHECKING, Any, Self

from ockg.pipeline.config.durations import parse_duration
from ockg.pipeline.config.slot_rules import (
    ALIGNMENTS,
    SlotRules,
    parse_aggregate,
    parse_counters,
    parse_timezone,
)
from ockg.pipeline.errors import InputError

if TYPE_CHECKING:
    from ockg.pipeline.config.graph import GraphConfig

DATE_ORDERS = ("day-first", "month-first", "year-first")
TIME_UNITS = ("s", "ms", "us", "ns", "excel")
DECIMAL_MARKS = {"point": ".", "comma": ","}


@dataclass(frozen=True, kw_only=True)
class ReadingOptions:
    """Durations are in microseconds."""

    interval: int | None = None
    graph_name: str | None = None
    """picks from a file of several graphs' snapshots"""
    features: tuple[str, ...] = ()
    """those to read, in order"""
    ignore: tuple[str, ...] = ()
    time_column: str | None = None
    no_time: bool = False
    time_format: str | None = None
    """one of DATE_ORDERS or TIME_UNITS, or a strptime pattern"""
    timezone: str | None = None
    node_column: str | None = None
    node_per_file: bool = False
    feature_column: tuple[str, ...] = ()
    feature_separator: str | None = None
    header: bool | None = None
    decimal: str | None = None
    """the mark itself"""
    missing: tuple[str, ...] = ()
    encoding: str | None = None
    aggregate: Mapping[str, str] = field(default_factory=dict)
    counters: tuple[str, ...] = ()
    hold: int | None = None
    align: str | None = None

    @classmethod
    def of(cls, **given: Any) -> Self:
        """From values as flags and keyword arguments have them, such as `interval="5m"`."""
        values: dict[str, Any] = {}
        for name, value in given.items():
            try:
                if value is not None:
                    values[name] = _PARSERS[name](value) if name in _PARSERS else value
            except (ValueError, TypeError) as error:
                raise InputError(f"--{name.replace('_', '-')} {error}") from None
        options = cls(**values)
        if options.interval == 0:
            raise InputError("--interval must be above zero.")
        if options.no_time and options.time_column:
            raise InputError("--no-time and --time-column contradict each other. Pass one.")
        if options.node_per_file and options.node_column:
            raise InputError("--node-per-file and --node-column contradict each other. Pass one.")
        return options

    def under(self, graph: "GraphConfig", name: str) -> Self:
        """With a configured graph's keys for whatever is not said here."""
        configured = graph.features if isinstance(graph.features, tuple) else ()
        return replace(
            self,
            graph_name=name,
            interval=self.interval or graph.interval,
            features=self.features or configured,
            aggregate=self.aggregate or (graph.aggregate if graph.rules.aggregates else {}),
            counters=self.counters or graph.counters,
            hold=graph.hold if self.hold is None else self.hold,
            align=self.align or (graph.align if "align" in graph.model_fields_set else None),
            timezone=self.timezone or graph.timezone,
        )

    @property
    def rules(self) -> SlotRules:
        return SlotRules(
            aggregate=self.aggregate,
            counters=self.counters,
            hold=self.hold or 0,
            align=self.align or "floor",
            timezone=self.timezone,
        )


def _duration(value: object) -> int:
    if isinstance(value, timedelta):
        value = f"{value // timedelta(microseconds=1)}us"
    return parse_duration(str(value))


def _texts(value: Any) -> tuple[str, ...]:
    return tuple(map(str, [value] if isinstance(value, str | int | float) else value))


def _names(value: Any) -> tuple[str, ...]:
    names = (name.strip() for text in _texts(value) for name in text.split(","))
    return tuple(dict.fromkeys(filter(None, names)))


def _one_of(choices: Mapping[str, str]) -> Callable[[str], str]:
    def parse(value: str) -> str:
        if value not in (*choices, *choices.values()):
            raise ValueError(f"must be {' or '.join(choices)}: got {value!r}.")
        return choices.get(value, value)

    return parse


def _time_format(form: str) -> str:
    if form not in DATE_ORDERS + TIME_UNITS and "%" not in form:
        raise ValueError(
            f"must be one of {', '.join(DATE_ORDERS + TIME_UNITS)}, "
            f"or a pattern such as '%d.%m.%Y %H:%M': got {form!r}."
        )
    return form


def _encoding(name: str) -> str:
    try:
        b"ab  ".decode(codecs.lookup(name).name, "ignore")
    except LookupError:
        raise ValueError(f"{name!r} is unknown. Try a name such as cp1252 or shift_jis.") from None
    return name


_PARSERS: dict[str, Callable[[Any], object]] = {
    "interval": _duration,
    "features": _names,
    "ignore": _texts,
    "time_column": str,
    "time_format": _time_format,
    "timezone": parse_timezone,
    "node_column": str,
    "feature_column": _texts,
    "decimal": _one_of(DECIMAL_MARKS),
    "missing": _texts,
    "encoding": _encoding,
    "aggregate": parse_aggregate,
    "counters": parse_counters,
    "hold": _duration,
    "align": _one_of(dict(zip(ALIGNMENTS, ALIGNMENTS, strict=True))),
}
