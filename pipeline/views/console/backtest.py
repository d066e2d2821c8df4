"""A back-test as lines for the terminal."""

from collections.abc import Iterator, Sequence

from ockg.pipeline.core.backtest import Backtest, Tally
from ockg.pipeline.names import counted
from ockg.pipeline.text import printable
from ockg.pipeline.views.console.events import readable_time
from ockg.topics.times import to_datetime


def backtest_lines(backtest: Backtest, timed: bool) -> list[str]:
    lines = [*_known(backtest, timed), "", verdict(backtest)]
    if backtest.rates:
        lines += ["", *_rates(backtest)]
    return lines


def verdict(backtest: Backtest) -> str:
    """The outcome in two sentences."""
    tally = backtest.tally
    found = f"Found {len(tally.first):,} of {counted(len(backtest.known), 'known incident')}"
    if tally.median_delay is not None:
        found += f", with a median delay of {tally.median_delay:,g} snapshot"
        found += "s" * (tally.median_delay != 1)
    false, repeats = counted(len(tally.false), "false alarm"), counted(len(tally.repeats), "repeat")
    asked = "" if backtest.asked is None else f" ({_about(backtest.asked)} asked for)"
    return f"{found}. Besides: {false}{asked} and {repeats}."


def _known(backtest: Backtest, timed: bool) -> Iterator[str]:
    rows = [("KNOWN INCIDENT", "STEPS", "START (UTC)" * timed, "RESULT")]
    for i, known in enumerate(backtest.known):
        start = readable_time(to_datetime(known.start_ts)) * timed
        steps = f"{known.start} to {known.end}"
        rows.append((printable(known.name), steps, start, _result(backtest.tally, i)))
    return _aligned(rows, "<")


def _result(tally: Tally, i: int) -> str:
    if i not in tally.first:
        return "missed"
    late = f"{counted(tally.delays[i], 'snapshot')} late" if tally.delays[i] else "at once"
    return f"found {late}, by the alarm at step {tally.first[i]}"


def _rates(backtest: Backtest) -> Iterator[str]:
    rows = [("FALSE_ALARM_EVERY", "FOUND", "MEDIAN DELAY", "FALSE", "ASKED FOR", "REPEATS", "")]
    for rate, tally in backtest.rates.items():
        rows.append(
            (
                f"{rate:,}",
                f"{len(tally.first):,}",
                "-" if tally.median_delay is None else f"{tally.median_delay:,g}",
                f"{len(tally.false):,}",
                _about(backtest.watched / rate),
                f"{len(tally.repeats):,}",
                "this run" * (rate == backtest.rate),
            )
        )
    return _aligned(rows, ">")


def _about(count: float) -> str:
    return f"{count:,.0f}" if count >= 10 else f"{count:.2g}"


def _aligned(rows: Sequence[Sequence[str]], side: str) -> Iterator[str]:
    """Columns that are empty throughout take no room."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = zip(row, widths, strict=True)
        yield "  ".join(f"{cell:{side}{width}}" for cell, width in cells if width).rstrip()
