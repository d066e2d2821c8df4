"""The keys of `[graphs.NAME]`."""

from typing import Annotated, Any, Literal, Self

from pydantic import InstanceOf, model_validator

from ockg.detector.settings import SETTINGS, Settings
from ockg.pipeline.config.section import Section, key
from ockg.pipeline.config.slot_rules import SlotRules
from ockg.pipeline.config.values import (
    LOWER_CASE,
    Aggregate,
    Counters,
    Duration,
    Features,
    File,
    Period,
    Start,
    Where,
    Zone,
)
from ockg.pipeline.errors import InputError
from ockg.topics.names import RAW_TEMPLATE


class GraphConfig(Section):
    """A `[graphs.NAME]` table. Its other keys are the detector's settings."""

    graph: File = key(..., "The graph's file.")
    interval: Period = key(..., "The grid that readings are joined on, counted from the epoch.")
    grace: Duration = key("30s", "How long a silent node is waited for.")
    reorder: Duration = key(
        "0s", "How far a node may run out of order, on top of being overtaken by nine readings."
    )
    start: Start = key(
        "earliest", 'Where a new graph begins: `earliest`, `latest`, or a duration back, as `"2h"`.'
    )
    topic: str = key(RAW_TEMPLATE, "Raw topic names. Without `{node}`, all nodes share one topic.")
    format: Annotated[Literal["json", "influx", "avro"], LOWER_CASE] = key(
        "json", "`json`, `influx` (line protocol) or `avro`."
    )
    records_field: str | None = key(
        None, "The path of a list whose elements are the messages.", min_length=1
    )
    where: Where = key(
        None, "Paths, and the values that they must have. Other messages are only counted."
    )
    node_field: str | None = key(
        None, "In a shared topic, the path of the node's name. The record's key when left out."
    )
    time_field: str = key(
        "ts", "The path of a reading's time. `timestamp` for line protocol.", min_length=1
    )
    value_field: str = key(
        "values",
        'The path of its values, or `"."` for the message itself. `fields` for line protocol.',
        min_length=1,
    )
    feature_field: str | None = key(
        None, "For one metric a message, the path of its name.", min_length=1
    )
    features: Features = key(
        None,
        "The features' names in order, or their count. Names select: other fields are ignored. "
        "Taken from the readings when left out.",
    )
    aggregate: Aggregate = key(
        "first",
        "Of a feature's readings in a slot: `first`, `last`, `mean`, `min`, `max`, `sum` or "
        '`count`. Or a table by feature, with `"*"` for the others.',
    )
    counters: Counters = key(
        None, 'Features that only grow, or `"all"`. Their rate a second is watched.'
    )
    hold: Duration = key("0s", "How long a node's last value stands in for a missing one.")
    align: Annotated[Literal["floor", "nearest"], LOWER_CASE] = key(
        "floor", "A reading goes to the slot that holds it (`floor`), or to the `nearest` start."
    )
    timezone: Zone | None = key(
        None, "For times without an offset, and for where a day begins. UTC when left out."
    )
    settings: InstanceOf[Settings] = Settings()

    @property
    def shared_topic(self) -> bool:
        return "{node}" not in self.topic

    @property
    def rules(self) -> SlotRules:
        return SlotRules(
            aggregate=self.aggregate,
            counters=self.counters,
            hold=self.hold,
            align=self.align,
            timezone=self.timezone,
        )

    @model_validator(mode="before")
    @classmethod
    def _name_the_parts_of_a_line(cls, table: object) -> object:
        if isinstance(table, dict) and str(table.get("format")).lower() == "influx":
            return {"time_field": "timestamp", "value_field": "fields"} | table
        return table

    @model_validator(mode="before")
    @classmethod
    def _gather_settings(cls, table: object) -> object:
        if not isinstance(table, dict) or isinstance(table.get("settings"), Settings):
            return table
        given = {key: _typed(key, value) for key, value in table.items() if key in SETTINGS}
        others = {key: value for key, value in table.items() if key not in SETTINGS}
        return others | {"settings": Settings(**given)}

    @model_validator(mode="after")
    def _fields_are_usable(self) -> Self:
        if self.node_field is not None and not self.shared_topic:
            raise ValueError("node_field is for a shared topic: set topic, without {node}.")
        if len({self.node_field, self.time_field, self.value_field}) < 3:
            raise ValueError("node_field, time_field and value_field must differ.")
        if self.feature_field in {self.node_field or "", self.time_field, self.value_field}:
            raise ValueError("feature_field must differ from the other fields.")
        if self.format == "influx" and self.records_field:
            raise ValueError("records_field is not for line protocol: each line is a message.")
        if self.feature_field and isinstance(self.features, int):
            raise ValueError("with feature_field, features must be names and not a count.")
        return self

    @model_validator(mode="after")
    def _rules_are_usable(self) -> Self:
        if 0 < self.hold < self.interval:
            raise ValueError("hold must be at least one interval, or it reaches no further slot.")
        try:
            if isinstance(self.features, int):
                self.rules.methods((), self.features)
            elif self.features:
                self.rules.methods(self.features, len(self.features))
        except InputError as error:
            raise ValueError(str(error)) from None
        return self


def _typed(key: str, value: Any) -> Any:
    """Numbers come as text from the environment. Other text is left for `Settings` to refuse."""
    if isinstance(value, str) and SETTINGS[key].kind is not str:
        for kind in (int, float):
            try:
                return kind(value)
            except ValueError:
                continue
    return value
