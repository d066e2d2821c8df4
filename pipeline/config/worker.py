"""The keys of `[worker]`."""

from typing import Annotated, ClassVar, Literal

from ockg.pipeline.config.section import Section, key
from ockg.pipeline.config.values import (
    LOWER_CASE,
    Count,
    Period,
)


class WorkerConfig(Section):
    """The `[worker]` table."""

    FIRST_PORT: ClassVar[int] = 9464

    http_host: str = key("127.0.0.1", "Address of `/healthz`, `/readyz` and `/metrics`.")
    http_port: Count | None = key(
        None, "Their port. When left out, the first free one from 9464.", ge=0, le=65_535
    )
    log_format: Annotated[Literal["text", "json"], LOWER_CASE] = key("text", "`text` or `json`.")
    log_level: Annotated[Literal["debug", "info", "warning", "error"], LOWER_CASE] = key(
        "info", "`debug`, `info`, `warning` or `error`."
    )
    checkpoint_every: Period = key(
        "10m", "Longest time between checkpoints. One comes sooner once it saves enough work."
    )
    checkpoint_steps: Count = key(10_000, "Most snapshots between checkpoints.", ge=1)
    session_timeout: Period = key("10s", "How long a silent worker keeps its graphs.")
