"""The kinds of value that keys take. The environment gives every one of them as text."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, ValidationInfo

from ockg.pipeline.config.durations import parse_duration
from ockg.pipeline.config.slot_rules import OTHERS, parse_aggregate, parse_counters, parse_timezone

_ADDRESS = re.compile(r"(?:[\w.-]+|\[[0-9A-Fa-f:.]+\])(?::([0-9]{1,5}))?")


def _duration(value: object) -> int:
    if not isinstance(value, str):
        raise ValueError(f'{value!r} needs a unit, in quotes: "5s" or "1d", say.')
    return parse_duration(value)


def _positive(micros: int) -> int:
    if micros <= 0:
        raise ValueError("must be longer than zero.")
    return micros


def _retention(value: object) -> int:
    return -1 if value == "forever" else max(_positive(_duration(value)), 1_000)


def _split(value: object) -> object:
    if isinstance(value, str):
        return [part.strip() for part in value.split(",") if part.strip()]
    return value


def _features(value: object) -> int | tuple[str, ...] | None:
    if isinstance(value, str) and value.isdecimal():
        value = int(value)
    if value is None or (type(value) is int and value > 0):
        return value
    names = _split(value)
    if not isinstance(names, list | tuple) or {type(name) for name in names} != {str}:
        raise ValueError(f'must be a count, or names such as ["flow", "level"]: got {value!r}.')
    if len(set(names)) < len(names):
        raise ValueError("each name may stand only once.")
    return tuple(names)


def _start(value: object) -> str | int:
    if value in ("earliest", "latest"):
        return str(value)
    try:
        return _duration(value)
    except ValueError:
        raise ValueError(
            f'must be "earliest", "latest", or a duration such as "2h": got {value!r}.'
        ) from None


def _by_path(table: dict[str, object], start: str = "") -> Iterator[tuple[str, object]]:
    """TOML makes nested tables of a dotted key that has no quotes."""
    for name, value in table.items():
        if isinstance(value, dict):
            yield from _by_path(value, f"{start}{name}.")
        else:
            yield start + name, value


def _where(value: object) -> dict[str, tuple[object, ...]]:
    if not isinstance(value, dict | None):
        raise ValueError(f'must be a table, such as {{ "tags.cpu" = "cpu-total" }}: got {value!r}.')
    table = {}
    for path, wanted in _by_path(value or {}):
        table[path] = choices = tuple(wanted) if isinstance(wanted, list | tuple) else (wanted,)
        if not choices or not all(isinstance(one, str | int | float) for one in choices):
            raise ValueError(f"{path} needs text, a number, true or false, or a list of those.")
    return table


def _aggregate(value: object) -> dict[str, str]:
    if not isinstance(value, str | dict):
        raise ValueError(f'must be a name such as "mean", or a table by feature: got {value!r}.')
    return parse_aggregate(dict(_by_path(value)) if isinstance(value, dict) else value)


def _counters(value: object) -> tuple[str, ...]:
    if value is None or isinstance(value, str):
        return parse_counters(value or "")
    if not isinstance(value, list | tuple) or not all(isinstance(one, str) for one in value):
        raise ValueError(f'must be "all", or names such as ["bytes_sent"]: got {value!r}.')
    return (OTHERS,) if list(value) == ["all"] else tuple(value)


def _brokers(value: object) -> str:
    addresses = _split(value)
    if not isinstance(addresses, list) or not addresses:
        raise ValueError('name at least one broker, such as "localhost:9092".')
    whole = []
    for address in addresses:
        match = _ADDRESS.fullmatch(str(address).strip())
        if not isinstance(address, str) or not match or not 0 < int(match[1] or 9092) < 65536:
            # A URL may hold a password.
            shown = str(address).rpartition("@")[2]
            raise ValueError(f'{shown!r} is not host:port, such as "localhost:9092".')
        whole.append(match[0] if match[1] else f"{match[0]}:9092")
    return ",".join(whole)


def _beside_the_file(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path())
    return folder / path.expanduser()


def _not_a_flag(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("must be a whole number.")
    return value


def _upper(value: object) -> object:
    return value.upper() if isinstance(value, str) else value


def _lower(value: object) -> object:
    return value.lower() if isinstance(value, str) else value


Duration = Annotated[int, BeforeValidator(_duration)]
Period = Annotated[Duration, AfterValidator(_positive)]
Retention = Annotated[int, BeforeValidator(_retention)]
Count = Annotated[int, BeforeValidator(_not_a_flag)]
Features = Annotated[int | tuple[str, ...] | None, BeforeValidator(_features)]
Start = Annotated[Literal["earliest", "latest"] | int, BeforeValidator(_start)]
Where = Annotated[dict[str, tuple[object, ...]], BeforeValidator(_where)]
Aggregate = Annotated[dict[str, str], BeforeValidator(_aggregate)]
Counters = Annotated[tuple[str, ...], BeforeValidator(_counters)]
Zone = Annotated[str, AfterValidator(parse_timezone)]
Brokers = Annotated[str, BeforeValidator(_brokers)]
File = Annotated[Path, AfterValidator(_beside_the_file)]
COMMAS = BeforeValidator(_split)
UPPER_CASE = BeforeValidator(_upper)
LOWER_CASE = BeforeValidator(_lower)
