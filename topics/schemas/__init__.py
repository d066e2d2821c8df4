"""JSON Schemas (draft 2020-12) of the events, and of a raw reading. Each is a file beside this."""

from importlib.resources import files
from typing import Any

import orjson

__all__ = ["SCHEMAS", "json_schema"]

SCHEMAS = ("alarm", "localization", "score", "notice", "snapshot", "reject", "reading")


def json_schema(name: str) -> dict[str, Any]:
    """One of `SCHEMAS`. Fields may be added to an event, so a schema allows ones it does not list.

    >>> json_schema("alarm")["title"]
    'ockg.alarm/1'
    """
    if name not in SCHEMAS:
        raise ValueError(f"name must be one of {', '.join(SCHEMAS)}: got {name!r}.")
    schema: dict[str, Any] = orjson.loads((files(__name__) / f"{name}.json").read_bytes())
    return schema
