"""The RECORDING argument and the flags that say how to read it, shared by several commands."""

import codecs
import zoneinfo
from collections.abc import Callable, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any, TypeVar

import click

from ockg.pipeline.config.durations import parse_duration
from ockg.pipeline.errors import InputError
from ockg.pipeline.files.recordings.options import DATE_ORDERS, TIME_UNITS, ReadingOptions

_Command = TypeVar("_Command", bound=Callable[..., Any])
_MARKS = {"point": ".", "comma": ","}
FILE = click.Path(path_type=Path, allow_dash=True, readable=False)

_FLAGS = (
    click.option(
        "--ignore",
        metavar="COLUMN",
        multiple=True,
        help="Leave out a column or a node. May be repeated.",
    ),
    click.option("--time-column", metavar="COLUMN", help="The column that holds the times."),
    click.option("--no-time", is_flag=True, help="Take the rows in order, whatever their times."),
    click.option(
        "--time-format",
        metavar="FORMAT",
        help=f"{', '.join(DATE_ORDERS + TIME_UNITS)}, or a pattern such as '%d.%m.%Y %H:%M'.",
    ),
    click.option(
        "--timezone", metavar="ZONE", help="The zone of times without an offset.  [default: UTC]"
    ),
    click.option("--node-column", metavar="COLUMN", help="The column that names each row's node."),
    click.option("--node-per-file", is_flag=True, help="Each file is the node of the same name."),
    click.option(
        "--feature-separator",
        metavar="TEXT",
        help="What stands between node and feature in column names, as '.' in pump.flow.",
    ),
    click.option("--header/--no-header", default=None, help="Whether the first row holds names."),
    click.option("--decimal", type=click.Choice(list(_MARKS)), help="The decimal mark."),
    click.option(
        "--missing",
        metavar="TEXT",
        multiple=True,
        help="One more way of writing a missing value, such as -999. May be repeated.",
    ),
    click.option("--encoding", metavar="NAME", help="The code page of files that are not Unicode."),
)

interval_flag = click.option(
    "--interval",
    metavar="DURATION",
    callback=lambda _context, _flag, text: None if text is None else _interval(text),
    help="The grid that readings are joined on, such as 5s.  [default: found from the times]",
)


def recording_flags(command: _Command) -> _Command:
    """Add the `recordings` argument and the reading flags to a command."""
    return click.argument("recordings", nargs=-1, required=True, type=FILE, metavar="RECORDING...")(
        reading_flags(command)
    )


def reading_flags(command: _Command) -> _Command:
    for flag in reversed(_FLAGS):
        command = flag(command)
    return command


def reading_options(options: Mapping[str, Any], **known: Any) -> ReadingOptions:
    """The reading flags among a command's options, with what the command knows besides."""
    given = {f.name: options[f.name] for f in fields(ReadingOptions) if f.name in options}
    given["decimal"] = _MARKS.get(given.get("decimal", ""))
    chosen = ReadingOptions(**given | known)
    _check(chosen)
    return chosen


def _interval(text: str) -> int:
    try:
        interval = parse_duration(text)
    except ValueError as error:
        raise InputError(f"--interval: {error}") from None
    if not interval:
        raise InputError("--interval must be above zero.")
    return interval


def _check(options: ReadingOptions) -> None:
    if options.no_time and options.time_column:
        raise InputError("--no-time and --time-column contradict each other. Pass one.")
    if options.node_per_file and options.node_column:
        raise InputError("--node-per-file and --node-column contradict each other. Pass one.")
    form = options.time_format
    if form is not None and form not in DATE_ORDERS + TIME_UNITS and "%" not in form:
        raise InputError(
            f"--time-format must be one of {', '.join(DATE_ORDERS + TIME_UNITS)}, "
            f"or a pattern such as '%d.%m.%Y %H:%M': got {form!r}."
        )
    try:
        if options.encoding is not None:
            b"ab  ".decode(codecs.lookup(options.encoding).name, "ignore")
    except LookupError:
        raise InputError(
            f"--encoding {options.encoding!r} is unknown. Try a name such as cp1252 or shift_jis."
        ) from None
    if options.timezone is not None and options.timezone not in zoneinfo.available_timezones():
        raise InputError(
            f"--timezone {options.timezone!r} is unknown. Try a name such as Europe/Paris."
        )
