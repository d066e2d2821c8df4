"""Numbers as people and spreadsheets write them, one cell at a time."""

import math
import re

MISSING = frozenset(
    {"", "-", "--", "—", "–", "?", "na", "n/a", "n.a.", "nan", "-nan", "null", "none", "nil"}
    | {"<na>", "\\n", "#n/a", "#na", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!"}
    # Home Assistant's and the PI historian's words for a value that it does not have
    | {"unavailable", "unknown", "undefined", "missing", "no data", "bad", "bad input"}
    | {"i/o timeout", "comm fail", "scan off", "shutdown", "intf shut", "pt created", "calc failed"}
)
_SWITCHES = {"true": 1.0, "false": 0.0, "on": 1.0, "off": 0.0, "yes": 1.0, "no": 0.0}
_PLAIN = str.maketrans("０１２３４５６７８９．，－＋−–\u00a0\u202f\u2009’", "0123456789.,-+--   '")
_NEGATIVE = re.compile(r"\((.+)\)|(.+)-")
_QUANTITY = re.compile(
    r"([-+−]?)([$€£¥]?) ?([-+−]?\d(?:[\d.,'’\s]{0,30}\d)?(?:[eE][-+]?\d+)?)\s?"
    r"((?:deg |[^\W\d_]|[°%‰$€£¥℃℉])(?:[^\W\d_]|[°%/·^]|[23](?!\d)){0,11})?"
)


def _grammar(decimal: str, groups: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?:[{groups}]\d{{2,3}})*[{groups}]\d{{3}}|\d+"
    number = rf"(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[+-]?(?:{number})(?:[eE][+-]?\d+)?", re.ASCII)


_GRAMMARS = {".": _grammar(".", ", '"), ",": _grammar(",", ". '")}


def parse_number(cell: str, decimal: str) -> float | None:
    """The cell's value with `decimal` as its mark: NaN when missing, None when no number."""
    text = cell.translate(_PLAIN).strip().lower()
    if text in MISSING:
        return math.nan
    if text in _SWITCHES:
        return _SWITCHES[text]
    if negative := _NEGATIVE.fullmatch(text):
        text = f"-{negative[1] or negative[2]}"
    if not _GRAMMARS[decimal].fullmatch(text):
        return None
    digits = re.sub(r"[. ']" if decimal == "," else r"[, ']", "", text)
    value = float(digits.replace(",", "."))
    return value if math.isfinite(value) else None


def is_number(cell: str) -> bool:
    """Whether the cell holds a value under either decimal mark."""
    values = (parse_number(cell, mark) for mark in ".,")
    return any(value is not None and not math.isnan(value) for value in values)


def split_unit(cell: str) -> tuple[str, str]:
    """The number and the unit in 20.5 °C. Any other cell comes back whole, with no unit."""
    found = _QUANTITY.fullmatch(cell)
    return (found[1] + found[3], found[2] + (found[4] or "")) if found else (cell, "")


def is_quantity(cell: str) -> bool:
    """Whether the cell holds a value, with a unit or without."""
    return is_number(split_unit(cell)[0])


def decimal_mark_shown(cell: str) -> str | None:
    """The only decimal mark under which the cell is a number. "1,234" shows none."""
    possible = [mark for mark in ".," if parse_number(cell, mark) is not None]
    return possible[0] if len(possible) == 1 else None
