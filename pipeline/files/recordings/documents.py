"""JSON objects that hold a whole table, unfolded into a record for each row."""

from collections.abc import Iterable, Mapping
from itertools import islice
from typing import Any

from ockg.pipeline.files.recordings.dates import is_time
from ockg.pipeline.files.tables.column_names import TIME_WORDS
from ockg.pipeline.names import keyword


def rows_within(document: dict[str, Any]) -> Iterable[Any] | None:
    """None for an ordinary record."""
    match document:
        case {"data": {"result": list(series)}}:  # Prometheus' reply to a query
            return (
                one["metric"] | {"time": time, "values": value}
                for one in series
                for time, value in one.get("values") or [one["value"]]
            )
        case {"data": list(rows), "columns": list(names)}:  # pandas' orient="split"
            index = document.get("index", range(len(rows)))
            cells = (dict(zip(map(str, names), row, strict=True)) for row in rows)
            return _indexed(index, cells)
    times = [part for key, part in document.items() if keyword(key) in TIME_WORDS]
    if times and isinstance(times[0], list):  # a list for each column
        columns = {key: part for key, part in document.items() if isinstance(part, list)}
        return (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
    if not all(isinstance(part, dict) for part in times):
        return None
    lists = [part for part in document.values() if isinstance(part, list) and part]
    if len(lists) == 1 and isinstance(lists[0][0], dict):  # an API's envelope, or orient="table"
        return lists[0]
    if not all(isinstance(part, dict) for part in document.values()):
        is_series = _likeness_to_rows(document) == 2
        return _indexed(document, ({"value": x} for x in document.values())) if is_series else None
    inner = dict.fromkeys(key for part in document.values() for key in part)
    if _likeness_to_rows(document) > _likeness_to_rows(inner):  # orient="index"
        return _indexed(document, document.values())
    across = ({name: part.get(key) for name, part in document.items()} for key in inner)
    return _indexed(inner, across) if _likeness_to_rows(inner) else None  # orient="columns"


def _likeness_to_rows(keys: Mapping[str, Any]) -> int:
    """2 for times, 1 for row numbers, 0 for names."""
    first = list(islice(keys, 3))
    return min((2 if is_time(key) else key.isdigit() for key in first), default=0)


def _indexed(index: Iterable[Any], rows: Iterable[dict[str, Any]]) -> Iterable[dict[str, Any]]:
    name = ""
    for key, row in zip(index, rows, strict=True):
        name = name or ("time" if is_time(str(key)) else "index")
        yield {name: key} | row
