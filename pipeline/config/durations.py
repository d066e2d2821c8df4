"""Durations as people write them ("5s", "1h30m"), and as whole microseconds."""

import re
from fractions import Fraction

SECOND = 1_000_000

_UNITS = {
    "d": (86_400 * SECOND, "day days"),
    "h": (3_600 * SECOND, "hr hrs hour hours"),
    "m": (60 * SECOND, "min mins minute minutes"),
    "s": (SECOND, "sec secs second seconds"),
    "ms": (1_000, "millisecond milliseconds"),
    "us": (1, "µs μs microsecond microseconds"),
}
_SIZES = {
    spelling: size
    for unit, (size, others) in (_UNITS | {"w": (7 * 86_400 * SECOND, "week weeks")}).items()
    for spelling in (unit, *others.split())
}
_TERM = re.compile(r"([0-9]{1,20}(?:\.[0-9]{1,20})?)\s*([^\W\d]+)\s*")
_LONGEST = 36_525 * 86_400 * SECOND


def parse_duration(text: str) -> int:
    """Microseconds in a duration. Raises ValueError, with a message for the user."""
    terms = _TERM.findall(text)
    # A capital M is a month to pandas and to ISO 8601, and months have no fixed length.
    known = all(unit != "M" and unit.lower() in _SIZES for _, unit in terms)
    if not terms or not known or _TERM.sub("", text).strip():
        raise ValueError(
            f"{text!r} is not a duration. Write a number and a unit (us, ms, s, m, h, d or w), "
            'such as "5s" or "1h30m".'
        )
    total = sum(Fraction(number) * _SIZES[unit.lower()] for number, unit in terms)
    if total != int(total) or total > _LONGEST:
        raise ValueError(f"{text!r} must be a whole number of microseconds, and at most 100 years.")
    return int(total)


def format_duration(micros: int) -> str:
    """The duration in the largest unit that holds it exactly."""
    if micros == 0:
        return "0s"
    return next(f"{micros // n}{unit}" for unit, (n, _) in _UNITS.items() if micros % n == 0)
