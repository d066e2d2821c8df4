"""What producers put on the raw topics."""

import json
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cache
from itertools import accumulate, repeat
from operator import contains
from typing import Any, TypeGuard
from zoneinfo import ZoneInfo

import orjson

from ockg.topics.times import format_time, to_micros

MAX_READING_BYTES = 128 * 1024
MAX_NESTING = 64
MAX_FEATURES = 256
MAX_MAGNITUDE = 1e100
"""Squares and sums of larger values would overflow."""

_FIRST, _LAST = to_micros(datetime(1000, 1, 1)), to_micros(datetime(9999, 1, 1))
_LONGEST_TIME = 64
_TIMES_KEPT = 16_384
_NUMBER = re.compile(r"[+-]?((\d++\.?\d*+|\.\d++)(e[+-]?\d++)?|nan|inf(inity)?)", re.I | re.A)
# Eight digits are a date, and fewer are more likely a year or a time of day.
_EPOCH = re.compile(r"[0-9]{9,}(\.[0-9]+)?")
_STRING = re.compile(rb'"(?:[^"\\]|\\.)*+"?', re.DOTALL)
_BRACKET = re.compile(rb"[\[\]{}]")


class ReadingError(ValueError):
    """A raw record is not a reading. `reason` is the one that its reject carries."""

    def __init__(self, reason: str, message: str) -> None:
        super().__init__(message)
        self.reason = reason


@dataclass(frozen=True)
class Reading:
    """One node's values at one time."""

    ts: int | None
    """Microseconds since the epoch, or None when the record's own timestamp is meant."""
    values: tuple[float, ...]
    """NaN where missing. Empty when the reading says that all of them are."""
    features: tuple[str, ...] = ()
    """The values' names, or empty when they have none."""


def encode_reading(
    ts: int | None,
    values: Sequence[float | None],
    features: Sequence[str] = (),
    *,
    time_field: str = "ts",
    value_field: str = "values",
    extra: Mapping[str, str] | None = None,
) -> bytes:
    """A raw record. `ts` is in microseconds, and `extra` adds fields such as the node's name."""
    document: dict[str, Any] = dict(extra or {})
    if ts is not None:
        document[time_field] = format_time(ts)
    document[value_field] = dict(zip(features, values, strict=True)) if features else list(values)
    return orjson.dumps(document, option=orjson.OPT_SERIALIZE_NUMPY)


def decode_reading(
    data: bytes | None, *, time_field: str = "ts", value_field: str = "values"
) -> Reading:
    """The reading in a raw record, or a ReadingError that says what is wrong with it."""
    document = parse_record(data)
    if value_field not in document:
        raise ReadingError("malformed", f'The record has no "{value_field}" field.')
    stamp = document.get(time_field)
    ts = None if stamp is None else Times.of(None).parse(stamp)
    return Reading(ts, *read_values(document[value_field], value_field))


def parse_record(data: bytes | None) -> dict[str, Any]:
    if data is None:
        raise ReadingError("tombstone", "The record has no value.")
    # Most records are too short to break a limit, and are sound.
    if len(data) <= 2 * MAX_NESTING:
        try:
            document = orjson.loads(data)
        except orjson.JSONDecodeError:
            document = None
        if type(document) is dict and "__faust" not in document:
            return document
    check_length(data, MAX_READING_BYTES)
    return check_object(parse_json(data))


def parse_records(records: Sequence[Any]) -> list[dict[str, Any]]:
    """Many plain records at once. Raises ValueError or TypeError if any needs `parse_record`."""
    documents = list(map(orjson.loads, records))
    if set(map(type, documents)) != {dict} or any(map(contains, documents, repeat("__faust"))):
        raise ValueError("not all plain")
    if max(map(len, records)) > 2 * MAX_NESTING:
        check_length(max(records, key=len), MAX_READING_BYTES)
        for data in records:
            _check_nesting(data)
    return documents


def parse_json(data: bytes) -> Any:
    # A shorter record cannot be nested too deeply.
    if len(data) > 2 * MAX_NESTING:
        _check_nesting(data)
    try:
        return orjson.loads(data)
    except orjson.JSONDecodeError:
        return _parse_leniently(data)


def check_length(data: bytes, most: int) -> None:
    if len(data) > most:
        raise ReadingError(
            "too_large", f"The record has {len(data):,} bytes. The limit is {most:,}."
        )


def check_object(document: object) -> dict[str, Any]:
    if type(document) is not dict:
        raise ReadingError("malformed", "The record is not a JSON object.")
    if "__faust" in document:
        raise ReadingError("malformed", 'The record has a "__faust" key. Send plain JSON.')
    return document


def read_values(values: Any, field: str) -> tuple[tuple[float, ...], tuple[str, ...]]:
    """A reading's values and their names, from what its `field` holds."""
    if values is None:
        return (), ()
    features: tuple[str, ...] = ()
    if type(values) is dict:
        features, values = tuple(values), list(values.values())
    elif type(values) is not list:
        values = [values]
    if not values:
        raise ReadingError("malformed", f'"{field}" is empty. Send null for no values.')
    if len(values) > MAX_FEATURES:
        raise ReadingError(
            "too_large", f"The reading has {len(values):,} features. The limit is {MAX_FEATURES:,}."
        )
    return tuple(map(_value, values)), features


def is_number(value: object) -> TypeGuard[float | str]:
    """In quotes or not."""
    return isinstance(value, int | float) or (type(value) is str and bool(_NUMBER.fullmatch(value)))


class Times(dict[str, int]):
    """Microseconds from ISO 8601 text, or from an epoch number whose size tells its unit.

    It remembers the texts, since nodes on one grid all send the same few.
    """

    def __init__(self, zone: str | None) -> None:
        self._zone = ZoneInfo(zone) if zone else None

    @staticmethod
    @cache
    def of(zone: str | None) -> "Times":
        """`zone` is that of times without an offset, or None for UTC."""
        return Times(zone)

    def parse(self, stamp: object) -> int:
        return self[stamp] if type(stamp) is str else parse_epoch(stamp)

    def parse_all(self, stamps: Sequence[Any]) -> list[int]:
        """Raises ValueError or TypeError if any needs `parse`."""
        if type(stamps[0]) is str:
            return list(map(self.__getitem__, stamps))
        if set(map(type, stamps)) == {int} and (least := min(stamps)) > 0:
            factor, rest = divmod(parse_epoch(least), least)
            if factor and not rest and parse_epoch(most := max(stamps)) == factor * most:
                return [factor * stamp for stamp in stamps]
        return list(map(parse_epoch, stamps))

    def __missing__(self, stamp: str) -> int:
        if len(stamp) > _LONGEST_TIME:
            raise _not_a_time()
        if epoch := _EPOCH.fullmatch(stamp):
            micros = parse_epoch(float(stamp) if epoch[1] else int(stamp))
        else:
            try:
                moment = datetime.fromisoformat(stamp)
            except ValueError:
                raise _not_a_time() from None
            micros = _in_range(to_micros(moment.replace(tzinfo=moment.tzinfo or self._zone)))
        if len(self) >= _TIMES_KEPT:
            self.clear()
        self[stamp] = micros
        return micros


def parse_epoch(stamp: object) -> int:
    if (type(stamp) is int or type(stamp) is float) and (size := abs(stamp)) < 1e20:
        if size < 1e11:
            micros = round(stamp * 1_000_000)
        elif size < 1e14:
            micros = round(stamp * 1000)
        else:
            micros = round(stamp) if size < 1e17 else int(stamp) // 1000
        return _in_range(micros)
    raise _not_a_time()


def _in_range(micros: int) -> int:
    if not _FIRST <= micros < _LAST:
        raise ReadingError("malformed", "The time is outside the years 1000 to 9998.")
    return micros


def _not_a_time() -> ReadingError:
    return ReadingError("malformed", "The time is neither ISO 8601 nor an epoch number.")


def _value(value: object) -> float:
    if value is None:
        return math.nan
    if not is_number(value):
        raise ReadingError("malformed", "A value is not a number. Send null if it is missing.")
    if isinstance(value, str):
        value = float(value)
    if abs(value) > MAX_MAGNITUDE:
        raise ReadingError("malformed", f"A value is infinite or beyond ±{MAX_MAGNITUDE:g}.")
    return float(value)


def _check_nesting(data: bytes) -> None:
    if data.count(b"[") + data.count(b"{") > MAX_NESTING:
        brackets = _BRACKET.findall(_STRING.sub(b"", data))
        depths = accumulate(1 if bracket in b"[{" else -1 for bracket in brackets)
        if any(depth > MAX_NESTING for depth in depths):
            raise ReadingError("too_large", f"The record is nested more than {MAX_NESTING} deep.")


def _parse_leniently(data: bytes) -> object:
    """Python's own json writes NaN for a missing value, which orjson refuses."""
    try:
        document = json.loads(data.decode("utf-8-sig"))
        # json lets half a surrogate pair through, which could never be written out again.
        json.dumps(document, ensure_ascii=False).encode()
    except UnicodeError:
        raise ReadingError("malformed", "The record is not UTF-8.") from None
    except ValueError:
        raise ReadingError("malformed", "The record is not JSON.") from None
    return document
