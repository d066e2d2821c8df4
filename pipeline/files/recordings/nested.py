"""Lists and objects within records, spread over columns of their own."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ockg.pipeline.errors import InputError
from ockg.pipeline.files.recordings.block import Block, Column, Place, as_numpy
from ockg.pipeline.files.tables.column_names import VALUE_WORDS
from ockg.pipeline.names import counted, keyword, quoted, tidy
from ockg.topics.readings import MAX_FEATURES

VALUES = "values."
"""Starts the name of a column that came from inside a reading's `values`."""
DEEPEST = 5


def flatten(names: Sequence[str], columns: Sequence[Column], place_of: Place) -> Block:
    pairs = zip(map(tidy, names), columns, strict=True)
    parts = [part for name, column in pairs for part in _parts(name, column, place_of, 0)]
    return Block(tuple(name for name, _ in parts), [column for _, column in parts], place_of)


def _parts(name: str, column: Column, place: Place, depth: int) -> Iterator[tuple[str, Column]]:
    prefix = VALUES if keyword(name) in VALUE_WORDS else f"{name}."
    if pa.types.is_dictionary(column.type):
        yield name, column.dictionary_decode()
    elif pa.types.is_duration(column.type):
        yield name, pc.divide(column, pa.scalar(1, pa.duration("s")))
    elif pa.types.is_struct(column.type) and depth < DEEPEST:
        for field, child in zip(column.type, column.flatten(), strict=True):
            yield from _parts(prefix + tidy(field.name), child, place, depth + 1)
    elif pa.types.is_nested(column.type) and hasattr(column.type, "value_type") and depth < DEEPEST:
        for i, child in enumerate(_items(name, column, place)):
            yield from _parts(f"{prefix}{i}", child, place, depth + 1)
    else:
        yield f"{VALUES}0" if name == "values" else name, column


def _items(name: str, lists: Column, place_of: Place) -> list[Column]:
    lengths = as_numpy(pc.list_value_length(lists).fill_null(0))
    width = int(lengths[np.argmax(lengths > 0)])
    if (odd := (lengths > 0) & (lengths != width)).any():
        if keyword(name) not in VALUE_WORDS:
            return []
        raise wrong_width(place_of(int(odd.argmax())), name, int(lengths[odd][0]), width)
    items, starts = lists.flatten(), np.cumsum(lengths) - lengths
    most = min(width, MAX_FEATURES + 1)
    return [items.take(pa.array(starts + i, mask=lengths == 0)) for i in range(most)]


def wrong_width(place: str, name: str, found: int, expected: int) -> InputError:
    return InputError(
        f"{place}: {quoted(name)} holds {counted(found, 'value')}, but earlier readings "
        f"hold {expected}. Write null for a missing one."
    )
