"""Dates and clock times as people spell them, one cell at a time."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, datetime, timedelta
from functools import lru_cache, partial

from dateutil import parser

from ockg.pipeline.config.reading import DATE_ORDERS
from ockg.pipeline.files.recordings.zones import UnclearZoneError, named_offset

DAY_FIRST, MONTH_FIRST, YEAR_FIRST = DATE_ORDERS

_PATTERNS = {DAY_FIRST: "%d-%m-%Y", MONTH_FIRST: "%m-%d-%Y", YEAR_FIRST: "%Y-%m-%d"}
_NUMERIC = re.compile(r"(\d{1,4}([-/.])\d\d?\2\d{1,4}|\d{4}-\d{3})(?:(?:[tT_]|,?\s+)(\d.*))?")
_CLOCK = re.compile(
    r"(?:^(?=\d\d?:)|(?<=/\d{4}):|[\sT])(2[0-4]|[01]?\d)[:.]([0-5]\d)(?:[:.]([0-6]\d([.,]\d+)?))?"
)
_CJK = re.compile(r"(\d{4})\s*[年년]\s*(\d\d?)\s*[月월]\s*(\d\d?)\s*[日일]\s*")
_FOR_DATEUTIL = re.compile(
    r"^\d{4}-\d\d-\d\d( |$)|^(\d{4}[-/]\d\d?|\d\d?[-/]\d{4})$"
    r"|(?<![a-z])(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)",
    re.IGNORECASE,
)
# dateutil takes GMT+1 as an hour west, and refuses a zone's name after its offset.
_NEEDLESS = re.compile(r"(GMT|UTC) ?(?=[+-]\d)|\(.*\)$|\[.*\]$|(?<=[+-]\d{4}) [A-Z]+$")
_EPOCH = re.compile(r"1[0-9]{9}([0-9]{3}){0,3}([.,][0-9]+)?")


def parse_moment(cell: str, order: str, zone: str | None = None) -> datetime | None:
    """The moment in a cell, naive when it has no offset. `order` settles 01/02/03, `zone` CST."""
    cell = _CJK.sub(r"\1-\2-\3 ", cell[:100]).strip()
    with suppress(ValueError, ArithmeticError):
        if re.match(r"\d{8}T|\d{4}-W", cell):
            return datetime.fromisoformat(cell)
        if numeric := _NUMERIC.fullmatch(cell):
            time = numeric[3] or ""
            if time.isdigit():  # 13, 100 or 1300
                digits = time.zfill(len(time) + len(time) % 2).ljust(4, "0")
                time = ":".join(re.findall("..", digits))
            cell = f"{_numeric_date(numeric[1], order)} {time}"
        elif quarter := re.fullmatch(r"(\d{4})[- ]?[qQ]([1-4])", cell):
            return datetime(int(quarter[1]), 3 * int(quarter[2]) - 2, 1)
        if not (clock := _CLOCK.search(cell)):
            return _by_dateutil(cell, zone)
        # dateutil is slow, so it is asked once for each hour.
        days, hour = divmod(int(clock[1]), 24)
        day = cell[: clock.start()] or "1970-01-01"
        start = _by_dateutil(f"{day} {hour}:00 {cell[clock.end() :]}", zone)
        seconds = 60 * int(clock[2]) + float((clock[3] or "0").replace(",", ".")[:9])
        return start and start + timedelta(days, seconds)
    return None


def is_date(cell: str) -> bool:
    try:
        return any(parse_moment(cell, order) for order in DATE_ORDERS)
    except UnclearZoneError:
        return True


def is_epoch(cell: str) -> bool:
    """Whether the cell counts seconds, or their thousandths, from 1970 to a time in 2001-2033."""
    return bool(_EPOCH.fullmatch(cell))


def is_time(cell: str) -> bool:
    return is_epoch(cell) or is_date(cell)


def is_clock_alone(cell: str) -> bool:
    return bool(re.match(r"\d\d?:", cell)) and is_date(cell)


def doubtful_date(cell: str) -> str | None:
    """The date in a cell, if reading it takes knowing the order of day, month and year."""
    numeric = _NUMERIC.fullmatch(cell)
    return numeric[1] if numeric and not numeric[1][:3].isdigit() else None


class OrderEvidence:
    """Which orders of day, month and year fit the dates seen so far."""

    def __init__(self) -> None:
        self._spans = dict.fromkeys(DATE_ORDERS, (date.max, date.min))
        self._dotted = False

    def add(self, dates: Iterable[str]) -> None:
        for text in dates:
            self._dotted = "." in text
            days = {order: day for order in self._spans if (day := _numeric_date(text, order))}
            # A date that fits no remaining order is a slip, and is reported with its line later.
            self._spans = {
                order: (min(day, self._spans[order][0]), max(day, self._spans[order][1]))
                for order, day in days.items()
            } or self._spans

    def orders(self, complete: bool) -> list[str]:
        spans = {order: last - first for order, (first, last) in self._spans.items()}
        if self._dotted and DAY_FIRST in spans:
            spans.pop(MONTH_FIRST, None)
        # Nearly any dd/mm/yy also reads as yy/mm/dd, but then its days scatter over decades.
        if YEAR_FIRST in spans and len(spans) > 1:
            own = spans.pop(YEAR_FIRST)
            if own < min(spans.values()) or (own == min(spans.values()) and not complete):
                spans[YEAR_FIRST] = own
        is_one_day = len({day for order in spans for day in self._spans[order]}) == 1
        return list(spans)[:1] if complete and is_one_day else list(spans)


@lru_cache(maxsize=4096)
def _numeric_date(text: str, order: str) -> date | None:
    parts = re.split(r"[-/.]", text)
    pattern = _PATTERNS[YEAR_FIRST if len(parts[0]) == 4 else order] if parts[2:] else "%Y-%j"
    for year in ("%Y", "%y"):
        with suppress(ValueError):
            return datetime.strptime("-".join(parts), pattern.replace("%Y", year)).date()
    return None


@lru_cache(maxsize=4096)
def _by_dateutil(cell: str, zone: str | None) -> datetime | None:
    """It would guess at nearly anything, so it gets only what is plainly a date."""
    if not _FOR_DATEUTIL.search(cell := _NEEDLESS.sub("", cell.strip())):
        return None
    zones, day_first = partial(named_offset, zone), not cell[:4].isdigit()
    moment: datetime = parser.parse(cell, default=datetime.min, tzinfos=zones, dayfirst=day_first)
    moment.utcoffset()  # Raises for an offset of a day or more.
    return moment if moment.year > 1 else None
