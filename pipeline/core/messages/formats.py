"""A record's bytes as messages: the values that JSON would give, whatever the format."""

import re
from contextlib import suppress
from typing import Any

from line_protocol_parser import LineFormatError, parse_line

from ockg.pipeline.core.messages.fields import Fields
from ockg.pipeline.core.messages.paths import ITSELF, find
from ockg.pipeline.core.messages.schemas import FRAME_BYTES, Schemas, schema_id
from ockg.topics.readings import (
    MAX_READING_BYTES,
    ReadingError,
    check_length,
    check_object,
    parse_json,
)

MAX_BATCH_BYTES = 16 << 20

# Only a field's text is quoted, and only that may hold a line break.
_LINE = re.compile(
    r'#.*|(?:[^\\ \n]|\\.?)*+(?:[^\\=\n]|\\.?|="(?:[^"\\]|\\[\s\S])*+"(?![^,\s])|=)*+'
)


class Decoder:
    def __init__(self, fields: Fields, schemas: Schemas | None = None) -> None:
        self.schemas = schemas
        """None where no registry is configured."""
        self._fields = fields
        self.most_bytes = MAX_BATCH_BYTES if fields.batched else MAX_READING_BYTES

    def messages(self, data: bytes | None) -> list[Any]:
        """Raises ReadingError. One in the list stands for a message that cannot be read."""
        if data is None:
            raise ReadingError("tombstone", "The record has no value.")
        check_length(data, self.most_bytes)
        fields = self._fields
        if fields.format == "influx":
            return _lines(data)
        document = self._document(data)
        if fields.records is None:
            return [document if fields.value == ITSELF else check_object(document)]
        if type(batch := find(document, fields.records)) is not list:
            raise ReadingError("malformed", f'The record has no list at "{fields.records}".')
        return batch

    def _document(self, data: bytes) -> Any:
        if (number := schema_id(data)) is None:
            if self._fields.format == "avro":
                raise ReadingError("malformed", "The record lacks Schema Registry's framing.")
            return parse_json(data)
        if self.schemas is not None:
            return self.schemas.decode(number, data[FRAME_BYTES:])
        with suppress(ReadingError):
            return check_object(parse_json(data[FRAME_BYTES:]))
        raise ReadingError(
            "malformed",
            "The record is in Schema Registry's framing. Set schema_registry under [kafka].",
        )


def _lines(data: bytes) -> list[Any]:
    try:
        text = data.decode()
    except UnicodeError:
        raise ReadingError("malformed", "The record is not UTF-8.") from None
    lines = map(str.strip, _LINE.findall(text) if '"' in text else text.split("\n"))
    messages = [_point(line) for line in lines if line and line[0] != "#"]
    if not messages:
        raise ReadingError("malformed", "The record has no line.")
    return messages


def _point(line: str) -> dict[str, Any] | ReadingError:
    try:
        point = parse_line(line)
    except (LineFormatError, ValueError) as error:
        return ReadingError("malformed", f"This is not line protocol: {error}")
    return {
        "name": point["measurement"],
        "tags": point["tags"],
        # The parser gives them last first.
        "fields": dict(reversed(point["fields"].items())),
        "timestamp": point["time"],
    }
