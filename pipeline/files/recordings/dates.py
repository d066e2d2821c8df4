"""Dates and clock times as people spell them, one cell at a time."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, timezone
from functools import lru_cache

from dateutil import parser

from ockg.pipeline.files.recordings.options import DATE_ORDERS

DAY_FIRST, MONTH_FIRST, YEAR_FIRST = DATE_ORDERS

_CLOCK = (
    r"(?P<hour>\d{1,2})(?:[:.](?P<minute>\d\d)(?:[:.](?P<second>\d\d)(?:[.,](?P<part>\d+))?)?)?"
    r"\s*(?P<half>[ap])?(?(half)\.?m\.?)\s*"
    r"(?P<utc>z|utc|gmt)?\s*(?:(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?(?: utc)?)?"
    r"(?:\[[\w/+-]+\])?"
)
_NUMERIC = re.compile(
    rf"(?P<date>\d{{1,4}}([-/.])\d\d?\2\d{{1,4}})(?:(?:t|_|,?\s+){_CLOCK})?", re.IGNORECASE
)
_CLOCK_ALONE = re.compile(rf"(?=\d\d?:){_CLOCK}", re.IGNORECASE)
_YEAR_MONTH = re.compile(r"(\d{4})[-/](\d\d?)|(\d\d?)[-/](\d{4})")
_QUARTER = re.compile(r"(\d{4})[- ]?q([1-4])", re.IGNORECASE)
_MONTH_NAME = re.compile(r"(?<![a-z])(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)", re.I)
_CJK = re.compile(r"(\d{4})\s*[年년]\s*(\d\d?)\s*[月월]\s*(\d\d?)\s*[日일]\s*")
_EPOCH = re.compile(r"1[0-9]{9}([0-9]{3}){0,3}([.,][0-9]+)?")
_EPOCH_DAY = date(1970, 1, 1)


def parse_moment(cell: str, order: str) -> datetime | None:
    """The moment in a cell, naive when it has no offset. `order` settles 01/02/03."""
    cell = _CJK.sub(r"\1-\2-\3 ", cell).strip()
    with suppress(ValueError, OverflowError):
        if numeric := _NUMERIC.fullmatch(cell):
            day = _numeric_date(numeric["date"], order)
            return _at_clock(day, numeric) if day else None
        if clock := _CLOCK_ALONE.fullmatch(cell):
            return _at_clock(_EPOCH_DAY, clock)
        if month := _YEAR_MONTH.fullmatch(cell):
            return datetime(int(month[1] or month[4]), int(month[2] or month[3]), 1)
        if quarter := _QUARTER.fullmatch(cell):
            return datetime(int(quarter[1]), 3 * int(quarter[2]) - 2, 1)
        if _MONTH_NAME.search(cell) and len(cell) < 80:
            return _with_month_name(cell)
        if re.match(r"\d{8}T|\d{4}-W|\d{4}-\d\d-\d\dT", cell):
            return datetime.fromisoformat(cell)
    return None


def is_date(cell: str) -> bool:
    return any(parse_moment(cell, order) for order in DATE_ORDERS)


def is_epoch(cell: str) -> bool:
    """Whether the cell counts seconds, or their thousandths, from 1970 to a time in 2001-2033."""
    return bool(_EPOCH.fullmatch(cell))


def is_clock_alone(cell: str) -> bool:
    return bool(_CLOCK_ALONE.fullmatch(cell))


def doubtful_date(cell: str) -> str | None:
    """The date in a cell, if reading it takes knowing the order of day, month and year."""
    numeric = _NUMERIC.fullmatch(cell)
    return numeric["date"] if numeric and not numeric["date"][:3].isdigit() else None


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
        if complete and len({self._spans[order] for order in spans}) == 1:
            first, last = self._spans[next(iter(spans))]
            if first == last:
                return list(spans)[:1]
        return list(spans)


@lru_cache(maxsize=4096)
def _numeric_date(text: str, order: str) -> date | None:
    parts = re.split(r"[-/.]", text)
    if len(parts[0]) == 4 or order == YEAR_FIRST:
        year, month, day = parts
    elif order == DAY_FIRST:
        day, month, year = parts
    else:
        month, day, year = parts
    if len(year) not in (2, 4):
        return None
    century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
    try:
        return date(century + int(year), int(month), int(day))
    except ValueError:
        return None


def _at_clock(day: date, clock: re.Match[str]) -> datetime | None:
    hour, minute, second = (int(clock[part] or 0) for part in ("hour", "minute", "second"))
    if clock["half"]:
        if hour > 12:
            return None
        hour = hour % 12 + (12 if clock["half"] in "pP" else 0)
    if minute > 59 or second > 60 or (hour, minute, second) > (24, 0, 0):
        return None
    zone = UTC if clock["utc"] else None
    if clock["sign"]:
        offset = timedelta(hours=int(clock["hours"]), minutes=int(clock["minutes"] or 0))
        zone = timezone(-offset if clock["sign"] == "-" else offset)
    micros = int((clock["part"] or "")[:6].ljust(6, "0"))
    since_midnight = timedelta(0, hour * 3600 + minute * 60 + second, micros)
    return datetime(day.year, day.month, day.day, tzinfo=zone) + since_midnight


def _with_month_name(cell: str) -> datetime | None:
    # dateutil takes GMT+1 as an hour west, and a zone's name as the machine's own zone.
    cell = re.sub(r"(GMT|UTC)(?=[+-]\d)|\(.*\)$", "", cell)
    cell = re.sub(r"(?<=/\d{4}):", " ", cell)
    moment = parser.parse(cell, default=datetime.min, tzinfos=_only_offsets, dayfirst=True)
    return moment if moment.year > 1 else None


def _only_offsets(name: str | None, offset: int | None) -> timezone | None:
    if name and offset is None:
        raise ValueError(f"{name} stands for several zones")
    return None if offset is None else timezone(timedelta(seconds=offset))
