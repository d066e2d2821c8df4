"""Records in Schema Registry's framing: a zero byte, a schema's id, then Avro or JSON."""

import json
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from importlib.util import find_spec
from io import BytesIO
from typing import Any

import orjson

from ockg.pipeline.errors import InputError
from ockg.topics.readings import ReadingError, parse_json

FRAME_BYTES = 5


def schema_id(data: bytes | None) -> int | None:
    """None for a record without the framing."""
    if data and data[0] == 0 and len(data) >= FRAME_BYTES:
        return int.from_bytes(data[1:FRAME_BYTES])
    return None


def need_avro() -> None:
    if not find_spec("fastavro"):
        raise InputError("Reading Avro needs an extra. In ockg's folder: pip install '.[avro]'")


class Schemas:
    """What a registry has said so far. Tell it of each `unknown` id before decoding a record."""

    def __init__(self) -> None:
        self._readers: dict[int, Callable[[bytes], Any]] = {}
        self._useless: dict[int, str] = {}

    def unknown(self, records: Iterable[bytes | None]) -> set[int]:
        known = self._readers, self._useless
        numbers = (one for one in set(map(schema_id, records)) if one is not None)
        return {one for one in numbers if not any(one in some for some in known)}

    def learn(self, number: int, kind: str, texts: Sequence[str]) -> None:
        """`texts` has the schemas that this one refers to, and then itself."""
        if kind == "JSON":
            self._readers[number] = parse_json
        elif kind != "AVRO":
            self._useless[number] = f"is {kind[:20]}, and only Avro and JSON are read"
        else:
            need_avro()
            try:
                self._readers[number] = _avro_reader(texts)
            except Exception as error:  # fastavro has no one class for a bad schema.
                self._useless[number] = f"is no valid Avro schema: {str(error)[:200]}"

    def is_avro(self, number: int) -> bool:
        return self._readers.get(number, parse_json) is not parse_json

    def lack(self, number: int) -> None:
        self._useless[number] = "is not in the registry"

    def forget_lacking(self) -> None:
        """Have those asked for again: a registry may have been restored since."""
        self._useless.clear()

    def decode(self, number: int, payload: bytes) -> Any:
        if read := self._readers.get(number):
            return read(payload)
        problem = self._useless.get(number, "is not in the registry")
        raise ReadingError("malformed", f"The record's schema, {number}, {problem}.")


def _avro_reader(texts: Sequence[str]) -> Callable[[bytes], Any]:
    import fastavro

    named: dict[str, Any] = {}
    schema = [fastavro.parse_schema(json.loads(text), named) for text in texts][-1]

    def read(payload: bytes) -> Any:
        stream = BytesIO(payload)
        try:
            # By way of JSON, logical types become the text and numbers that other formats hold.
            document = orjson.dumps(fastavro.schemaless_reader(stream, schema, None), _as_json)
        except Exception:  # Nor for bad data.
            document = None
        if document is None or stream.tell() < len(payload):
            raise ReadingError("malformed", "The record does not fit its Avro schema.")
        return orjson.loads(document)

    return read


def _as_json(value: Decimal | bytes) -> float | str:
    return float(value) if isinstance(value, Decimal) else value.decode(errors="backslashreplace")
