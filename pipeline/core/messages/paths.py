"""Dotted paths into a message. A key that itself has the dots wins, and a number indexes a list."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import repeat
from operator import itemgetter
from typing import Any

ITSELF = "."
MISSING = object()
UNDER_NULL = object()
"""The path leads through a null, as into the `after` of a deleted row."""


def find(message: Any, path: str) -> Any:
    if path == ITSELF:
        return message
    if type(message) is dict:
        if path in message:
            return message[path]
        for head, rest in _cuts(path):
            if head in message and (found := find(message[head], rest)) is not MISSING:
                return found
    elif type(message) is list:
        head, _, rest = path.partition(".")
        if head.isdecimal() and int(head) < len(message):
            return find(message[int(head)], rest or ITSELF)
    return UNDER_NULL if message is None else MISSING


def column(messages: Sequence[dict[str, Any]], path: str) -> list[Any]:
    """Each message's value. Where one has none, this gives MISSING or raises KeyError."""
    if "." in path:
        return list(map(find, messages, repeat(path)))
    return list(map(itemgetter(path), messages))


def inside(parent: str, key: str) -> str:
    return key if parent == ITSELF else f"{parent}.{key}"


def leaves(message: Any, path: str = ITSELF) -> Iterator[tuple[str, Any]]:
    """The path and the value of all that is no object."""
    if type(message) is dict:
        for key, value in message.items():
            yield from leaves(value, inside(path, key))
    else:
        yield path, message


@lru_cache(maxsize=4096)
def _cuts(path: str) -> list[tuple[str, str]]:
    return [(path[:at], path[at + 1 :]) for at in reversed(range(len(path))) if path[at] == "."]
