"""Where a graph's messages keep their node, time and values."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Self

if TYPE_CHECKING:
    from ockg.pipeline.config import GraphConfig


@dataclass(frozen=True)
class Fields:
    """The first five are paths. On a shared topic, no `node` means the record's key."""

    time: str = "ts"
    value: str = "values"
    node: str | None = None
    feature: str | None = None
    records: str | None = None
    where: Mapping[str, tuple[object, ...]] = field(default_factory=dict)
    format: str = "json"
    timezone: str | None = None
    selects: bool = False
    """Whether the features were chosen by name, so that other fields are of no interest."""

    @classmethod
    def of(cls, graph: "GraphConfig") -> Self:
        return cls(
            graph.time_field,
            graph.value_field,
            graph.node_field,
            graph.feature_field,
            graph.records_field,
            graph.where,
            graph.format,
            graph.timezone,
            selects=isinstance(graph.features, tuple),
        )

    @cached_property
    def batched(self) -> bool:
        return bool(self.records) or self.format == "influx"

    @cached_property
    def one_to_one(self) -> bool:
        """Whether each record is JSON, and meant to be one whole reading."""
        return self.format == "json" and not (self.records or self.feature or self.where)

    @cached_property
    def plain(self) -> bool:
        """Whether the messages are taken to be written for ockg, so that all in them must fit."""
        return self.one_to_one and "." not in f"{self.time}{self.value}{self.node}"
