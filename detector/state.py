"""The saved form of a detector: a JSON header and raw arrays, checksummed, with no pickle.

    "OCKG" | version, u32 | CRC-32 of the rest, u32 | header length, u64 | header | arrays

Numbers are little-endian. The header is a tree of JSON values in which `{"array": …}` points into
the arrays and `{"object": …}` holds the fields of a class marked `@stored`. The name given
there and the fields are part of the format: changing one takes a new version and a migration.
"""

import dataclasses
import json
import math
import struct
import zlib
from collections.abc import Callable, Iterable
from types import SimpleNamespace
from typing import Any, TypeVar

import numpy as np

from ockg.detector.errors import StateError
from ockg.detector.numerics.arrays import aligned_zeros

VERSION = 2

_MAGIC = b"OCKG"
_PREFIX = struct.Struct("<4sII")
_LENGTH = struct.Struct("<Q")
_DTYPES = ("<f4", "<f8", "<i4", "<i8", "|b1", "|u1")
_CLASSES: dict[str, type] = {}
_NAMES: dict[type, str] = {}

_Class = TypeVar("_Class", bound=type)

Places = list[tuple[object, str]]
"""Attributes, each with the object that has it."""


class Older(SimpleNamespace):
    """An object of an earlier format, with the fields that it had then. See `migrations`."""


def stored(name: str) -> Callable[[_Class], _Class]:
    """Let a dataclass be saved as `name`. Fields with `init=False` are caches, and are left out."""

    def register(cls: _Class) -> _Class:
        _CLASSES[name], _NAMES[cls] = cls, name
        return cls

    return register


def encode(tree: object, leaving_out: Iterable[object] = ()) -> bytes:
    """The objects in `leaving_out` are written as None."""
    writer = _Writer(leaving_out)
    header = json.dumps(writer.flatten(tree), separators=(",", ":")).encode()
    body = [_LENGTH.pack(len(header)), header, *writer.arrays]
    checksum = 0
    for chunk in body:
        checksum = zlib.crc32(chunk, checksum)
    return b"".join([_PREFIX.pack(_MAGIC, VERSION, checksum), *body])


def decode(data: bytes) -> Any:
    if len(data) < _PREFIX.size + _LENGTH.size or data[:4] != _MAGIC:
        raise StateError("this is not a saved ockg state.")
    _, version, checksum = _PREFIX.unpack_from(data)
    if version == 0:
        raise StateError("the state is damaged: it has no version.")
    if version > VERSION:
        raise StateError(
            f"the state has format {version}, and this ockg reads up to {VERSION}. Upgrade ockg."
        )
    body = memoryview(data)[_PREFIX.size :]
    if zlib.crc32(body) != checksum:
        raise StateError("the state is damaged: its checksum does not match.")
    end = _LENGTH.size + _LENGTH.unpack_from(body)[0]
    try:
        return _Reader(body[end:], version).build(json.loads(bytes(body[_LENGTH.size : end])))
    except (KeyError, TypeError, ValueError) as error:
        raise StateError(f"the state is damaged: {error!r}.") from error


class _Writer:
    def __init__(self, leaving_out: Iterable[object]) -> None:
        self.arrays: list[bytes] = []
        self._left_out = set(map(id, leaving_out))

    def flatten(self, value: Any) -> object:
        if id(value) in self._left_out:
            return None
        if isinstance(value, np.ndarray):
            value = value.astype(value.dtype.newbyteorder("<"), copy=False)
            self.arrays.append(value.tobytes())
            return {"array": [value.dtype.str, value.shape]}
        if isinstance(value, np.generic):
            return value.item()
        if isinstance(value, tuple | list):
            return [self.flatten(item) for item in value]
        if isinstance(value, dict):
            return {"map": {key: self.flatten(item) for key, item in value.items()}}
        if dataclasses.is_dataclass(value):
            names = [field.name for field in dataclasses.fields(value) if field.init]
            fields = {name: self.flatten(getattr(value, name)) for name in names}
            return {"object": [_NAMES[type(value)], fields]}
        return value


class _Reader:
    """Arrays lie in the order in which the header names them."""

    def __init__(self, arrays: memoryview, version: int) -> None:
        self._rest, self._version = arrays, version

    def build(self, value: Any) -> Any:
        match value:
            case {"array": [dtype, shape]} if dtype in _DTYPES:
                flat = np.frombuffer(self._rest, dtype, math.prod(shape))
                self._rest = self._rest[flat.nbytes :]
                array = aligned_zeros(tuple(shape), flat.dtype.newbyteorder("="))
                array[...] = flat.reshape(shape)
                return array
            case {"map": items}:
                return {key: self.build(item) for key, item in items.items()}
            case {"object": [name, fields]}:
                make = _CLASSES[name] if self._version == VERSION else Older
                return make(**{key: self.build(item) for key, item in fields.items()})
            case dict():
                raise ValueError("unknown kind of entry")
            case list():
                return [self.build(item) for item in value]
        return value
