"""From a message to a reading."""

from collections.abc import Sequence
from typing import Any

from ockg.pipeline.core.messages.fields import Fields
from ockg.pipeline.core.messages.paths import MISSING, UNDER_NULL, find, inside
from ockg.topics.readings import Reading, ReadingError, Times, is_number, read_values


class Mapper:
    """`names` are the graph's features, once they are known and if they have any."""

    def __init__(self, fields: Fields, names: Sequence[str] = ()) -> None:
        self.times = Times.of(fields.timezone)
        self.unseen = set(fields.where)
        """The paths of `where` that no message has had."""
        self._fields = fields
        self._where = [(path, set(map(as_text, some))) for path, some in fields.where.items()]
        self._names = set(names)
        self._nested = [name for name in names if "." in name]
        self._picks = fields.selects or not fields.plain

    def wanted(self, message: Any) -> bool | None:
        """By `where`, or None if the message lacks one of its paths and fails no other."""
        verdict: bool | None = True
        for path, choices in self._where:
            if (found := find(message, path)) is MISSING or found is UNDER_NULL:
                verdict = verdict and None
                continue
            self.unseen.discard(path)
            if as_text(found) not in choices:
                verdict = False
        return verdict

    def node(self, message: Any) -> str | None:
        assert self._fields.node is not None
        name = find(message, self._fields.node)
        return str(name) if type(name) in (str, int) else None

    def reading(self, message: Any) -> Reading | None:
        """None for a message that is about something else. Raises ReadingError."""
        fields = self._fields
        values, stamp = find(message, fields.value), find(message, fields.time)
        if values is UNDER_NULL or stamp is UNDER_NULL:
            return None
        if values is None and fields.node and find(message, fields.node) is UNDER_NULL:
            return None
        if values is MISSING:
            raise ReadingError("malformed", f'The record has no "{fields.value}" field.')
        if fields.feature:
            values = self._named(find(message, fields.feature), values)
        if self._picks and type(values) is dict:
            picked = self._pick(values)
            if not (picked or fields.plain):
                return None
            values = picked or values
        ts = None if stamp is None or stamp is MISSING else self.times.parse(stamp)
        return Reading(ts, *read_values(values, fields.value))

    def _named(self, name: Any, values: Any) -> dict[str, Any]:
        if type(name) not in (str, int):
            field = self._fields.feature
            raise ReadingError("malformed", f'The record has no "{field}" that names its metric.')
        if type(values) is dict:
            return {f"{name}.{key}": value for key, value in values.items()}
        return {str(name): values}

    def _pick(self, values: dict[str, Any]) -> dict[str, Any]:
        fields = self._fields
        if not self._names:
            taken = {fields.time, fields.node, *fields.where}
            return {
                key: value
                for key, value in values.items()
                if is_number(value) and inside(fields.value, key) not in taken
            }
        picked = {key: value for key, value in values.items() if key in self._names}
        for name in self._nested:
            if (value := find(values, name)) is not MISSING:
                picked[name] = None if value is UNDER_NULL else value
        return picked


def as_text(value: object) -> str:
    """Tags are always text, and Avro's and JSON's numbers need not be, so `where` takes both."""
    if type(value) is float and value.is_integer():
        value = int(value)
    return str(value).lower() if type(value) is bool else str(value)
