"""Data frames in and out. pandas and Polars are used only where the caller has them."""

import csv
import io
import re
import sys
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from importlib.util import find_spec
from typing import Any, Self
from zoneinfo import available_timezones

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ockg.pipeline.errors import InputError
from ockg.pipeline.files.tables.small import SmallTable
from ockg.pipeline.names import tidy

_LIBRARIES = ("pandas", "polars")


def to_table(frame: Any, nodes: Sequence[Hashable] = ()) -> pa.Table:
    """`nodes` name the columns of a bare array."""
    if _library_of(frame) == "pandas":
        return _from_pandas(frame)
    if _library_of(frame) == "polars":
        frame = frame.collect() if hasattr(frame, "collect") else frame
        return (frame.to_frame() if type(frame).__name__ == "Series" else frame).to_arrow()
    try:
        if isinstance(frame, np.ndarray | list):
            return _from_array(np.asarray(frame, float), nodes)
        return pa.table(frame)
    except (TypeError, ValueError):
        raise InputError(
            f"Cannot read a {type(frame).__name__}. Pass a pandas or Polars frame, or a path."
        ) from None


def to_labels(labels: Any) -> SmallTable:
    """From a frame, from starts or pairs of a start and an end, or from a mark for each row."""
    rows: list[Sequence[object]]
    if _library_of(labels) or isinstance(labels, pa.Table | Mapping):
        table = to_table(labels)
        rows = [table.column_names, *zip(*table.to_pydict().values(), strict=True)]
    elif isinstance(labels, Iterable):
        rows = [
            [*each] if isinstance(each, tuple | list | np.ndarray) else [each] for each in labels
        ]
        are_marks = len(rows) > 2 and all(row in ([0], [1]) for row in rows)
        rows.insert(0, ["label"] if are_marks else ["start", "end", "name"])
    else:
        raise InputError(f"labels must be a frame, a list or a path: got {labels!r}.")
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return SmallTable("labels", text.getvalue())


def zone_of(table: pa.Table) -> str | None:
    """The name of the zone that the table's times are in, if they have one."""
    zone = next((kind.tz for kind in table.schema.types if pa.types.is_timestamp(kind)), None)
    if zone and (hours := re.fullmatch(r"([+-]\d\d):00", zone)):
        zone = f"Etc/GMT{-int(hours[1]):+}"
    return zone if zone in available_timezones() else None


@dataclass(frozen=True)
class FrameMaker:
    """Makes frames that go with the caller's own: its library, its zone and its nodes."""

    library: str | None
    zone: str | None
    """None for times without one"""
    nodes: Mapping[str, Hashable]
    """the caller's own name for each node, where it is not text"""

    @classmethod
    def like(
        cls, given: Any, table: pa.Table | None, nodes: Iterable[Hashable], zone: str | None
    ) -> Self:
        """`table` is `given` as it was read, or None for a file."""
        library = _library_of(given) or next(filter(find_spec, _LIBRARIES), None)
        if _library_of(given) == "pandas":
            nodes = [*getattr(given, "columns", ()), *nodes]
        kinds = [] if table is None else table.schema.types
        times = (kind for kind in kinds if pa.types.is_timestamp(kind) or pa.types.is_date(kind))
        zones = (getattr(kind, "tz", None) or zone for kind in times)
        unlike = {tidy(str(node)): node for node in nodes if not isinstance(node, str)}
        return cls(library, next(zones, zone or "UTC"), unlike)

    def frame(
        self, table: pa.Table, index: str | None = None, node_columns: Sequence[str] = ()
    ) -> Any:
        """`node_columns` hold nodes. Only pandas has an index, and names that are not text."""
        for i, column in enumerate(table.columns):
            if pa.types.is_timestamp(column.type):
                zoned = pc.cast(column, pa.timestamp("us", self.zone))
                table = table.set_column(i, table.field(i).name, zoned)
        if self.library != "pandas":
            return import_module("polars").from_arrow(table) if self.library else table
        frame = table.to_pandas()
        for name, column in zip(table.column_names, table.columns, strict=True):
            if column.null_count and pa.types.is_integer(column.type):
                frame[name] = frame[name].astype("Int64")
        for name in node_columns:
            cells = [self._own(cell) for cell in table[name].to_pylist()]
            frame[name] = cells or frame[name]
        return frame.set_index(index) if index else frame

    def wide(self, table: pa.Table, nodes: Sequence[str]) -> Any:
        """`table` has the time or step, and then a column for each of `nodes`."""
        frame = self.frame(table, index=table.column_names[0])
        if self.library == "pandas":
            frame.columns = self._own(list(nodes))
        return frame

    def _own(self, cell: Any) -> Any:
        return [*map(self._own, cell)] if isinstance(cell, list) else self.nodes.get(cell, cell)


def _library_of(frame: Any) -> str | None:
    packages = {kind.__module__.partition(".")[0] for kind in type(frame).__mro__}
    return next((library for library in _LIBRARIES if library in packages), None)


def _from_pandas(frame: Any) -> pa.Table:
    pandas = sys.modules["pandas"]
    if isinstance(frame, pandas.Series):
        unnamed = "value" if frame.index.nlevels > 1 else "series"
        frame = frame.to_frame(unnamed if frame.name is None else frame.name)
    named = []
    for level, name in enumerate(frame.index.names):
        values = frame.index.get_level_values(level)
        if isinstance(values, pandas.PeriodIndex):
            values = values.to_timestamp()
        elif isinstance(values, pandas.TimedeltaIndex):
            name, values = "seconds", values.total_seconds()
        if isinstance(values, pandas.DatetimeIndex):
            named.append((name or ("timestamp" if "ts" in frame else "ts"), values))
        elif name is not None or not pandas.api.types.is_integer_dtype(values):
            named.append((name or "", values))
    named += frame.items()
    columns = [_column(values) for _, values in named]
    return pa.Table.from_arrays(columns, [str(name) for name, _ in named])


def _column(values: Any) -> pa.Array:
    try:
        return pa.array(values, from_pandas=True)
    except (pa.ArrowInvalid, pa.ArrowTypeError, pa.ArrowNotImplementedError):
        # Cells of several types are read as a file's would be, which names the one at fault.
        return pa.array(list(map(str, values)), mask=np.asarray(values.isna()))


def _from_array(array: Any, nodes: Sequence[Hashable]) -> pa.Table:
    array = array[:, None] if array.ndim == 1 else array
    if array.ndim not in (2, 3) or (nodes and array.shape[1] != len(nodes)):
        raise InputError(
            f"An array must be (snapshots, {len(nodes) or 'nodes'}), perhaps with a third axis of "
            f"features: got {array.shape}."
        )
    names = [str(node) for node in nodes or range(array.shape[1])]
    if array.ndim == 2:
        return pa.Table.from_arrays(list(map(pa.array, array.T)), names)
    features = array.reshape(-1, array.shape[2]).T
    return pa.table({"node": names * len(array), **{f"x{i}": x for i, x in enumerate(features)}})
