"""The keys of `[graphs.NAME]`."""

from typing import Any, Self

from pydantic import (
    InstanceOf,
    model_validator,
)

from ockg.detector.settings import SETTINGS, Settings
from ockg.pipeline.config.section import Section, key
from ockg.pipeline.config.values import (
    Duration,
    Features,
    File,
    Period,
)
from ockg.topics.names import (
    RAW_TEMPLATE,
)


class GraphConfig(Section):
    """A `[graphs.NAME]` table. Its other keys are the detector's settings."""

    graph: File = key(..., "The graph's file.")
    interval: Period = key(..., "The grid that readings are joined on, counted from the epoch.")
    grace: Duration = key("30s", "How long a silent node is waited for.")
    topic: str = key(RAW_TEMPLATE, "Raw topic names. Without `{node}`, all nodes share one topic.")
    node_field: str | None = key(
        None, "In a shared topic, the field that names the node. The record's key when left out."
    )
    time_field: str = key("ts", "The field that holds a reading's time.", min_length=1)
    value_field: str = key("values", "The field that holds a reading's values.", min_length=1)
    features: Features = key(
        None, "The features' names in order, or their count. Taken from the readings when left out."
    )
    settings: InstanceOf[Settings] = Settings()

    @property
    def shared_topic(self) -> bool:
        return "{node}" not in self.topic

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
