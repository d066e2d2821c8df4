"""Every key of ockg.toml but the detector's settings. Durations are held in microseconds."""

from collections.abc import Iterable
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    InstanceOf,
    SecretStr,
    field_validator,
    model_validator,
)

from ockg.detector.settings import SETTINGS, Settings
from ockg.pipeline.config.values import (
    LOWER_CASE,
    UPPER_CASE,
    Brokers,
    Count,
    Duration,
    Features,
    File,
    Period,
    Retention,
)
from ockg.pipeline.errors import InputError
from ockg.pipeline.names import listed, quoted, suggestion
from ockg.topics.names import (
    OUTPUTS,
    RAW_TEMPLATE,
    STATE_TABLES,
    is_legal,
    output_topic,
    raw_topics,
    state_topic,
)


class _Section(BaseModel):
    # Defaults are written as a user would write them, and go through the same parsing.
    model_config = ConfigDict(
        frozen=True, extra="forbid", validate_default=True, hide_input_in_errors=True
    )


def _key(default: object, description: str, **rules: Any) -> Any:
    return Field(default, description=description, **rules)


class KafkaConfig(_Section):
    """The `[kafka]` table."""

    brokers: Brokers = _key("localhost:9092", "`host:port`, several with commas or as a list.")
    prefix: str = _key("ockg", "Starts every topic name, and names the consumer group.")
    connect_timeout: Period = _key("10s", "How long a command waits for a broker at its start.")
    partitions: Count = _key(
        8, "Partitions of new output topics: the most workers that can share the graphs.", ge=1
    )
    raw_partitions: Count = _key(1, "Partitions of new raw topics.", ge=1)
    replication: Count | None = _key(
        None, "Replicas of new topics. The broker's default when left out.", ge=1, le=32_767
    )
    retention: Retention | None = _key(
        None, 'Retention of new topics, or `"forever"`. The broker\'s default when left out.'
    )
    security_protocol: Annotated[
        Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"], UPPER_CASE
    ] = _key("PLAINTEXT", "`PLAINTEXT`, `SSL`, `SASL_PLAINTEXT` or `SASL_SSL`.")
    ssl_ca_file: File | None = _key(
        None, "PEM certificates that sign the brokers' own. The system's when left out."
    )
    ssl_cert_file: File | None = _key(None, "PEM client certificate, for mutual TLS.")
    ssl_key_file: File | None = _key(None, "Its PEM key, unless `ssl_cert_file` holds that too.")
    ssl_key_password: SecretStr | None = _key(None, "Password of an encrypted key.")
    ssl_key_password_file: File | None = _key(None, "A file that holds it.")
    sasl_mechanism: Annotated[Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"], UPPER_CASE] = (
        _key("PLAIN", "`PLAIN`, `SCRAM-SHA-256` or `SCRAM-SHA-512`.")
    )
    sasl_username: str | None = _key(None, "SASL user.")
    sasl_password: SecretStr | None = _key(None, "SASL password. Best set in the environment.")
    sasl_password_file: File | None = _key(None, "A file that holds it.")

    @field_validator("prefix")
    @classmethod
    def _starts_a_topic(cls, prefix: str) -> str:
        if not is_legal(prefix) or len(prefix) > 100:
            raise ValueError(f"{prefix!r} must be 1 to 100 letters, digits, '.', '_' or '-'.")
        return prefix

    @model_validator(mode="after")
    def _security_is_whole(self) -> Self:
        for key in sorted(self.model_fields_set):
            family = key.partition("_")[0].upper()
            if family in ("SSL", "SASL") and family not in self.security_protocol:
                choices = "SSL or SASL_SSL" if family == "SSL" else "SASL_SSL or SASL_PLAINTEXT"
                raise ValueError(
                    f"{key} has no effect while security_protocol is {self.security_protocol}. "
                    f"Set security_protocol to {choices}."
                )
        if self.ssl_key_file and not self.ssl_cert_file:
            raise ValueError("ssl_key_file needs its certificate: set ssl_cert_file.")
        return self


class WorkerConfig(_Section):
    """The `[worker]` table."""

    http_host: str = _key("127.0.0.1", "Address of `/healthz`, `/readyz` and `/metrics`.")
    http_port: Count | None = _key(
        None, "Their port. When left out, the first free one from 9464.", ge=0, le=65_535
    )
    log_format: Annotated[Literal["text", "json"], LOWER_CASE] = _key("text", "`text` or `json`.")
    log_level: Annotated[Literal["debug", "info", "warning", "error"], LOWER_CASE] = _key(
        "info", "`debug`, `info`, `warning` or `error`."
    )
    checkpoint_every: Period = _key("10s", "Longest time between checkpoints of a busy graph.")
    checkpoint_steps: Count = _key(10_000, "Most snapshots between checkpoints.", ge=1)
    session_timeout: Period = _key("10s", "How long a silent worker keeps its graphs.")


class GraphConfig(_Section):
    """A `[graphs.NAME]` table. Its other keys are the detector's settings."""

    graph: File = _key(..., "The graph's file.")
    interval: Period = _key(..., "The grid that readings are joined on, counted from the epoch.")
    grace: Duration = _key("30s", "How long a silent node is waited for.")
    topic: str = _key(RAW_TEMPLATE, "Raw topic names. Without `{node}`, all nodes share one topic.")
    node_field: str | None = _key(
        None, "In a shared topic, the field that names the node. The record's key when left out."
    )
    time_field: str = _key("ts", "The field that holds a reading's time.", min_length=1)
    value_field: str = _key("values", "The field that holds a reading's values.", min_length=1)
    features: Features = _key(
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


class Config(_Section):
    """A whole ockg.toml."""

    kafka: KafkaConfig = KafkaConfig()
    worker: WorkerConfig = WorkerConfig()
    graphs: dict[str, GraphConfig] = {}

    @model_validator(mode="after")
    def _graphs_have_topics(self) -> Self:
        if not self.graphs:
            raise ValueError("no graph is named. Add a [graphs.NAME] table, or run `ockg init`.")
        for name in self.graphs:
            try:
                self.raw_topics(name, ())
            except ValueError as error:
                raise ValueError(f"graphs.{name}.topic: {error}") from None
        return self

    def raw_topics(self, graph: str, nodes: Iterable[str]) -> dict[str, str]:
        """The raw topic of each node. `nodes` must be all of the graph's."""
        prefix = self.kafka.prefix
        topics = raw_topics(prefix, graph, nodes, self.graphs[graph].topic)
        own = [output_topic(prefix, output) for output in OUTPUTS]
        own += [state_topic(prefix, table) for table in STATE_TABLES]
        if both := set(own) & set(topics.values()):
            raise InputError(
                f"graphs.{graph}.topic makes {min(both)} a raw topic, but ockg writes to it. "
                "Change the template or kafka.prefix."
            )
        return topics

    def choose_graph(self, name: str | None) -> str:
        """The graph that `--graph-name` means. The flag may be left out when there is one graph."""
        names = listed(list(self.graphs))
        if name is None and len(self.graphs) > 1:
            raise InputError(f"Several graphs are configured ({names}): add --graph-name.")
        if name is not None and name not in self.graphs:
            advice = suggestion(name, self.graphs) or f" (there are {names})"
            raise InputError(f"No graph named {quoted(name)} is configured{advice}.")
        return next(iter(self.graphs)) if name is None else name


def keys_of(section: type[BaseModel]) -> list[str]:
    """The keys that a table may hold."""
    keys = [key for key in section.model_fields if key != "settings"]
    return [*keys, *SETTINGS] if section is GraphConfig else keys


def _typed(key: str, value: Any) -> Any:
    """Numbers come as text from the environment. Other text is left for `Settings` to refuse."""
    if isinstance(value, str) and SETTINGS[key].kind is not str:
        for kind in (int, float):
            try:
                return kind(value)
            except ValueError:
                continue
    return value
