"""Lists and objects within records, spread over columns of their own."""

import ast
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ockg.pipeline.errors import InputError
from ockg.pipeline.files.recordings.block import Block, Column, as_numpy
from ockg.pipeline.files.tables.column_names import VALUE_WORDS
from ockg.pipeline.names import counted, keyword, quoted, tidy

Place = Callable[[int], str]

VALUES = "values."
"""Starts the name of a column that came from inside a reading's `values`."""


def flatten(names: Sequence[str], columns: Sequence[Column], place_of: Place) -> Block:
    parts = [
        part
        for name, column in zip(names, columns, strict=True)
        for part in _parts(_joined_levels(tidy(name)), column, place_of)
    ]
    return Block(tuple(name for name, _ in parts), [column for _, column in parts], place_of)


def _joined_levels(name: str) -> str:
    """pandas stores a column of a two-level header as "('pump', 'flow')"."""
    if name.startswith("('") and name.endswith("')") and len(name) < 500:
        with suppress(ValueError, SyntaxError):
            return ".".join(str(level) for level in ast.literal_eval(name) if level != "")
    return name


def _parts(name: str, column: Column, place_of: Place) -> Iterator[tuple[str, Column]]:
    prefix = VALUES if keyword(name) in VALUE_WORDS else f"{name}."
    if pa.types.is_dictionary(column.type):
        yield name, column.dictionary_decode()
    elif pa.types.is_struct(column.type):
        for field, child in zip(column.type, column.flatten(), strict=True):
            yield from _parts(prefix + tidy(field.name), child, place_of)
    elif pa.types.is_nested(column.type) and hasattr(column.type, "value_type"):
        for i, child in enumerate(_items(name, column, place_of)):
            yield from _parts(f"{prefix}{i}", child, place_of)
    else:
        yield name, column


def _items(name: str, lists: Column, place_of: Place) -> list[Column]:
    lengths = as_numpy(pc.list_value_length(lists).fill_null(0))
    width = int(lengths[np.argmax(lengths > 0)])
    if (odd := (lengths > 0) & (lengths != width)).any():
        if keyword(name) not in VALUE_WORDS:
            return []
        raise wrong_width(place_of(int(odd.argmax())), name, int(lengths[odd][0]), width)
    items, starts = lists.flatten(), np.cumsum(lengths) - lengths
    return [items.take(pa.array(starts + i, mask=lengths == 0)) for i in range(width)]


def wrong_width(place: str, name: str, found: int, expected: int) -> InputError:
    return InputError(
        f"{place}: {quoted(name)} holds {counted(found, 'value')}, but earlier readings "
        f"hold {expected}. Write null for a missing one."
    )
