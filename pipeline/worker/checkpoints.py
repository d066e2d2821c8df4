"""Checkpoints of any size, in Faust tables.

A checkpoint is named parts, each cut into chunks in the table of its name, and a manifest that is
written last. Two banks of keys take turns: the previous checkpoint stays whole while the next is
written, and compaction keeps the changelog at two.
"""

import logging
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import count
from typing import Any, Protocol

import orjson

from ockg.pipeline.worker.lease import Guard

log = logging.getLogger(__name__)

VERSION = 1
CHUNK_BYTES = 512 * 1024
_BANKS = ("a", "b")


class Store(Protocol):
    """One graph's keys in one table."""

    def get(self, key: str) -> bytes | None: ...

    async def put(self, key: str, value: bytes | None) -> None:
        """Return once the write is durable. None deletes."""


@dataclass(frozen=True)
class Checkpoint:
    parts: Mapping[str, bytes]
    facts: dict[str, Any]
    """A few JSON values that go in the manifest."""

    @property
    def size(self) -> int:
        return sum(map(len, self.parts.values()))


class Checkpoints:
    """The last of `stores` holds the manifests."""

    def __init__(self, graph: str, stores: Mapping[str, Store], guard: Guard) -> None:
        self._graph, self._stores, self._guard = graph, stores, guard
        self._home = list(stores.values())[-1]
        self._sequence = 0
        self._spare = _BANKS[0]

    def load(self) -> Checkpoint | None:
        """The newest checkpoint that is whole. Call it before `save`."""
        manifests = {bank: found for bank in _BANKS if (found := self._manifest(bank))}
        self._sequence = max((found["sequence"] for found in manifests.values()), default=0)
        for bank in sorted(manifests, key=lambda bank: -manifests[bank]["sequence"]):
            manifest = manifests[bank]
            if (parts := self._parts(bank, manifest)) is not None:
                self._spare = _other(bank)
                return Checkpoint(parts, manifest["facts"])
            self._warn(f"checkpoint {manifest['sequence']} is torn")
        return None

    async def save(self, checkpoint: Checkpoint) -> None:
        bank, sizes = self._spare, {}
        for name, data in checkpoint.parts.items():
            starts = range(0, len(data), CHUNK_BYTES)
            sizes[name] = {"chunks": len(starts), "crc32": zlib.crc32(data)}
            for number, start in enumerate(starts):
                await self._guard()
                await self._stores[name].put(f"{bank}/{number}", data[start : start + CHUNK_BYTES])
        self._sequence += 1
        body = orjson.dumps(
            {
                "version": VERSION,
                "sequence": self._sequence,
                "parts": sizes,
                "facts": checkpoint.facts,
            }
        )
        await self._guard()
        await self._home.put(f"{bank}/manifest", _checksum(body) + body)
        self._spare = _other(bank)
        for name, store in self._stores.items():
            await self._trim(store, bank, sizes[name]["chunks"] if name in sizes else 0)

    async def _trim(self, store: Store, bank: str, chunks: int) -> None:
        """Delete what a larger checkpoint left in the bank, last first so that no gap hides any."""
        for number in reversed(range(chunks, _chunks(store, bank))):
            await self._guard()
            await store.put(f"{bank}/{number}", None)

    def _manifest(self, bank: str) -> dict[str, Any] | None:
        if (stored := self._home.get(f"{bank}/manifest")) is None:
            return None
        if stored[:8] != _checksum(stored[8:]):
            self._warn("a checkpoint's manifest is damaged")
            return None
        manifest: dict[str, Any] = orjson.loads(stored[8:])
        if manifest["version"] > VERSION:
            self._warn(f"a checkpoint has version {manifest['version']}, from a later ockg")
            return None
        return manifest

    def _parts(self, bank: str, manifest: dict[str, Any]) -> dict[str, bytes] | None:
        parts = {}
        for name, size in manifest["parts"].items():
            chunks = (self._stores[name].get(f"{bank}/{n}") for n in range(size["chunks"]))
            parts[name] = b"".join(chunk or b"" for chunk in chunks)
            if zlib.crc32(parts[name]) != size["crc32"]:
                return None
        return parts

    def _warn(self, problem: str) -> None:
        log.warning("%s: %s, and is passed over.", self._graph, problem)


def stored_keys(store: Store) -> list[str]:
    manifests = [key for bank in _BANKS if store.get(key := f"{bank}/manifest") is not None]
    return manifests + [f"{bank}/{n}" for bank in _BANKS for n in range(_chunks(store, bank))]


def _chunks(store: Store, bank: str) -> int:
    return next(number for number in count() if store.get(f"{bank}/{number}") is None)


def _other(bank: str) -> str:
    return _BANKS[1 - _BANKS.index(bank)]


def _checksum(body: bytes) -> bytes:
    return b"%08x" % zlib.crc32(body)
