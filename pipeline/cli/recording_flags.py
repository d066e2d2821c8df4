"""The RECORDING argument and the flags that say how to read it, shared by several commands."""

from collections.abc import Callable, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any, TypeVar

import click

from ockg.pipeline.config.reading import DATE_ORDERS, DECIMAL_MARKS, TIME_UNITS, ReadingOptions
from ockg.pipeline.config.slot_rules import AGGREGATES, ALIGNMENTS

_Command = TypeVar("_Command", bound=Callable[..., Any])
FILE = click.Path(path_type=Path, allow_dash=True, readable=False)

_FLAGS = (
    click.option(
        "--features",
        metavar="NAMES",
        multiple=True,
        help="Read only these features, as in flow,level.",
    ),
    click.option(
        "--ignore",
        metavar="COLUMN",
        multiple=True,
        help="Leave out a column, a node or a sheet. May be repeated.",
    ),
    click.option("--time-column", metavar="COLUMN", help="The column that holds the times."),
    click.option("--no-time", is_flag=True, help="Take the rows in order, whatever their times."),
    click.option(
        "--time-format",
        metavar="FORMAT",
        help=f"{', '.join(DATE_ORDERS + TIME_UNITS)}, or a pattern such as '%d.%m.%Y %H:%M'.",
    ),
    click.option(
        "--timezone",
        metavar="ZONE",
        help="For times without an offset, and for where a day begins.  [default: UTC]",
    ),
    click.option("--node-column", metavar="COLUMN", help="The column that names each row's node."),
    click.option("--node-per-file", is_flag=True, help="Each file is the node of the same name."),
    click.option(
        "--feature-column",
        metavar="COLUMN",
        multiple=True,
        help="The column that names each row's feature. May be repeated.",
    ),
    click.option(
        "--feature-separator",
        metavar="TEXT",
        help="What stands between node and feature in column names, as '.' in pump.flow.",
    ),
    click.option("--header/--no-header", default=None, help="Whether the first row holds names."),
    click.option("--decimal", type=click.Choice(list(DECIMAL_MARKS)), help="The decimal mark."),
    click.option(
        "--missing",
        metavar="TEXT",
        multiple=True,
        help="One more way of writing a missing value, such as -999. May be repeated.",
    ),
    click.option("--encoding", metavar="NAME", help="The code page of files that are not Unicode."),
    click.option(
        "--aggregate",
        metavar="HOW",
        multiple=True,
        help=f"Of a feature's readings in a slot: {', '.join(AGGREGATES)}. "
        "Or by feature, as in mean,rain=sum.  [default: first]",
    ),
    click.option(
        "--counters",
        metavar="NAMES",
        multiple=True,
        help="Features that only grow, or all. Their rate a second is watched.",
    ),
    click.option(
        "--hold",
        metavar="DURATION",
        help="How long a node's last value stands in for a missing one.",
    ),
    click.option(
        "--align",
        type=click.Choice(ALIGNMENTS),
        help="A reading goes to the slot that holds it, or to the nearest start.  "
        "[default: found from the times]",
    ),
)

interval_flag = click.option(
    "--interval",
    metavar="DURATION",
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


def reading_options(options: Mapping[str, Any]) -> ReadingOptions:
    """The reading flags among a command's options."""
    return ReadingOptions.of(**{f.name: options.get(f.name) for f in fields(ReadingOptions)})
