"""Which columns tell the time. Some exports have one for each tag."""

import re
from bisect import bisect
from itertools import takewhile

from ockg.pipeline.files.recordings.columns import Columns
from ockg.pipeline.files.recordings.dates import is_clock_alone, is_date, is_epoch
from ockg.pipeline.files.tables import column_names as words
from ockg.pipeline.files.tables.numbers import is_number

Time = tuple[int, ...]
"""No column, one, a date and a clock time, or year, month, day and so on."""
_COMPACT_DATE = re.compile(r"(19|20)\d\d[01]\d[0-3]\d")
_TIME_WORD = re.compile("timestamp|datetime|time|date|epoch|^ts|ts$")


def take_time(columns: Columns) -> Time:
    if columns.options.time_column is not None:
        return _with_clock(columns, columns.stated(columns.options.time_column, "--time-column"))
    named, free, others = columns.named(words.TIME_WORDS), list(columns.free), columns.others()
    edges = free[:20] + free[20:][-3:]
    dated = [i for i in dict.fromkeys(named + edges) if _holds_dates(columns, i)]
    dated.sort(key=lambda i: is_clock_alone(columns.block.sample(i, 5)[0]))
    rising = [i for i in edges if i in others and _counts_epochs(columns, i)]
    if columns.options.time_format and not (dated or named or rising):
        rising = others[:1]
    if not any(not is_clock_alone(columns.block.sample(i, 5)[0]) for i in dated):
        for calendar in words.CALENDARS:
            found = list(takewhile(bool, map(columns.named, calendar)))
            if len(found) >= 2 + ("month" in calendar[1]):
                return tuple(columns.take(part[0]) for part in found)
    named.sort(key=lambda i: not _COMPACT_DATE.fullmatch("".join(columns.block.sample(i, 1))))
    first = (dated or named or rising)[:1]
    return _with_clock(columns, columns.take(first[0])) if first else ()


def take_times_of_tags(columns: Columns, first: Time) -> dict[Time, list[int]] | None:
    """Each time with its columns, if they go together by their names or stand in like groups."""
    dated = _holds_dates(columns, first[0])

    def is_time(i: int) -> bool:
        if dated:
            return _holds_dates(columns, i)
        return bool(_TIME_WORD.search(columns.words[i])) and _holds_epochs(columns, i)

    if not any(map(is_time, list(columns.free)[:300])):
        return None
    stamps = [i for i in columns.free if is_time(i)]
    times = sorted([first, *zip(*[iter(stamps)] * len(first), strict=False)])
    rest = [i for i in sorted(set(columns.free) - set(stamps)) if not columns.is_text(i)]
    rest = [i for i in rest if columns.names[i] and columns.words[i] not in words.NOT_READINGS]
    tags = {_TIME_WORD.sub("", columns.words[time[0]]): time for time in times}
    groups: dict[Time, list[int]] = {time: [] for time in times}
    by_name = True
    for i in rest:
        starts = (columns.words[i][:n] for n in range(len(columns.words[i]), 0, -1))
        own = next((tags[start] for start in starts if start in tags), None)
        by_name &= own is not None
        beside = bisect(times, (i,)) - (times[0][0] < rest[0])
        groups[own or times[min(beside, len(times) - 1)]].append(i)
    sizes = set(map(len, groups.values()))
    if len(times) < 2 or 0 in sizes or not (by_name or len(sizes) == 1 or len(times) > 2):
        return None
    for i in stamps:
        columns.take(i)
    return groups


def _with_clock(columns: Columns, date: int) -> Time:
    first = "".join(columns.block.sample(date, 5)[:1])
    if ":" in first or not (is_date(first) or _COMPACT_DATE.fullmatch(first)):
        return (date,)
    for i in columns.others()[:20]:
        cells = columns.block.sample(i, 30)
        digits = columns.words[i] in words.CLOCK_WORDS and all(map(str.isdigit, cells))
        if cells and (digits or sum(map(is_clock_alone, cells)) * 2 > len(cells)):
            return date, columns.take(i)
    return (date,)


def _holds_dates(columns: Columns, column: int) -> bool:
    cells = columns.block.sample(column, 5)
    return sum(not is_number(cell) and is_date(cell) for cell in cells) * 2 > len(cells)


def _holds_epochs(columns: Columns, column: int) -> bool:
    cells = columns.block.sample(column)
    return bool(cells) and all(map(is_epoch, cells))


def _counts_epochs(columns: Columns, column: int) -> bool:
    cells, name = columns.block.sample(column), columns.names[column].lower()
    named_so = re.search("time|date|epoch|_at$", name) and (columns.graph or column == 0)
    leads = column == 0 and cells in (sorted(cells), sorted(cells)[::-1])
    return bool(named_so or leads) and _holds_epochs(columns, column)
