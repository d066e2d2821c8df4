"""Events to JSON and back."""

import math
from collections.abc import Callable
from dataclasses import MISSING, fields, is_dataclass
from datetime import UTC, datetime
from functools import cache
from types import UnionType
from typing import Any, get_args, get_origin, get_type_hints

import orjson

from ockg.topics.events import Event

_TYPES = {kind.schema: kind for kind in get_args(Event)}
_OPTIONS = orjson.OPT_UTC_Z | orjson.OPT_NAIVE_UTC | orjson.OPT_SERIALIZE_NUMPY

_Reader = Callable[[Any], Any]


class DecodeError(ValueError):
    """The bytes are not an event that this version knows."""


def encode(event: Event) -> bytes:
    """One line of JSON. A number that is not finite becomes null."""
    return orjson.dumps({"schema": event.schema, **vars(event)}, option=_OPTIONS)


def decode(data: bytes | str) -> Event:
    """The event that `data` holds. Fields that a later version added are ignored."""
    try:
        document = orjson.loads(data)
    except orjson.JSONDecodeError as error:
        raise DecodeError(f"not JSON: {error}") from None
    schema = document.get("schema") if isinstance(document, dict) else None
    if not isinstance(schema, str) or schema not in _TYPES:
        raise DecodeError(f"not an event: its schema is none of {', '.join(_TYPES)}")
    try:
        event: Event = _reader(_TYPES[schema])(document)
    except KeyError as error:
        raise DecodeError(f"{schema} lacks the field {error}") from None
    except (TypeError, ValueError, OverflowError) as error:
        raise DecodeError(f"{schema} has a wrong field: {error}") from None
    return event


@cache
def _reader(kind: Any) -> _Reader:
    """A function that checks a JSON value against a field's type and converts it."""
    if kind is float:
        return _number
    if kind is datetime:
        return _moment
    if is_dataclass(kind):
        return _record_reader(kind)
    if get_origin(kind) is UnionType:
        present = _reader(get_args(kind)[0])
        return lambda value: None if value is None else present(value)
    if get_origin(kind) is tuple:
        item = _reader(get_args(kind)[0])
        return lambda value: tuple(map(item, _expect(list, value)))
    if get_origin(kind) is dict:
        entry = _reader(get_args(kind)[1])
        return lambda value: {key: entry(each) for key, each in _expect(dict, value).items()}
    return lambda value: _expect(kind, value)


def _record_reader(kind: Any) -> _Reader:
    hints = get_type_hints(kind)
    readers = {field.name: _reader(hints[field.name]) for field in fields(kind)}
    # A field with a default came after the first release, whose events lack it.
    required = {field.name for field in fields(kind) if field.default is MISSING}
    return lambda value: kind(
        **{
            name: read(value[name])
            for name, read in readers.items()
            if name in required or name in value
        }
    )


def _number(value: Any) -> float:
    if value is None:
        return math.nan
    return float(value if type(value) is int else _expect(float, value))


def _moment(value: Any) -> datetime:
    moment = datetime.fromisoformat(value)
    return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)


def _expect(kind: type, value: Any) -> Any:
    if type(value) is not kind:
        raise TypeError(f"expected {kind.__name__}, got {type(value).__name__}")
    return value
