"""What a user can say about a recording. Whatever is left out is found from the file."""

from dataclasses import dataclass

DATE_ORDERS = ("day-first", "month-first", "year-first")
TIME_UNITS = ("s", "ms", "us", "ns", "excel")


@dataclass(frozen=True, kw_only=True)
class ReadingOptions:
    interval: int | None = None
    """microseconds"""
    graph_name: str | None = None
    """picks from a file of several graphs' snapshots"""
    features: tuple[str, ...] = ()
    """the features in the order that a configuration gives them"""
    ignore: tuple[str, ...] = ()
    time_column: str | None = None
    no_time: bool = False
    time_format: str | None = None
    """one of DATE_ORDERS or TIME_UNITS, or a strptime pattern"""
    timezone: str | None = None
    node_column: str | None = None
    node_per_file: bool = False
    feature_separator: str | None = None
    header: bool | None = None
    decimal: str | None = None
    """the mark itself"""
    missing: tuple[str, ...] = ()
    encoding: str | None = None
