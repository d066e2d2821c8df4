"""ockg.toml: what it may hold, and how it is read."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ockg.pipeline.config.graph import GraphConfig
    from ockg.pipeline.config.kafka import KafkaConfig
    from ockg.pipeline.config.loading import load_config
    from ockg.pipeline.config.sections import Config
    from ockg.pipeline.config.worker import WorkerConfig

__all__ = ["Config", "GraphConfig", "KafkaConfig", "WorkerConfig", "load_config"]


def __getattr__(name: str) -> object:
    # Names load on first use, so that parsing a duration does not import pydantic.
    if name in __all__:
        module = "loading" if name == "load_config" else "sections"
        return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
