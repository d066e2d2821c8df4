"""Names of nodes and columns: comparing, ordering and listing them."""

import difflib
import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from decimal import Decimal

DEFAULT_GRAPH_NAME = "default"

_FORMULA = re.compile(r"[=+\-@\t\r]")
_NUMBER = re.compile(r"[+-]?[0-9]+(\.[0-9]+)?")


def tidy(name: str) -> str:
    """A name without padding, with accents stored one way, and with `as_cell` undone."""
    name = unicodedata.normalize("NFC", name.replace("\xa0", " ").strip().strip("\0").strip())
    return name.lstrip("'") if _FORMULA.match(name.lstrip("'")) else name


def as_cell(name: str) -> str:
    """A name for a CSV file, such that a spreadsheet shows it and does not run it."""
    return f"'{name}" if _FORMULA.match(name) and not _NUMBER.fullmatch(name) else name


def whole_number(name: str) -> str | None:
    """The digits of a name that a spreadsheet may have respelled: 12.0 and 1.2E+01 give 12."""
    plain = unicodedata.normalize("NFKC", name)
    if re.fullmatch(r"[0-9]+", plain):
        return plain
    if re.fullmatch(r"[0-9]{1,20}(\.0+|(\.[0-9]{1,20})?[eE]\+[0-9]{1,2})", plain):
        number = Decimal(plain)
        return str(int(number)) if number == int(number) else None
    return None


def keyword(name: str) -> str:
    """A column name as a bare word: "Time Stamp (UTC)" gives "timestamp"."""
    return re.sub(r"[(\[].*|[\W_]", "", name.casefold())


def in_order(names: Iterable[str]) -> list[str]:
    """Sorted as people would: n2 before n10, whatever the letter case."""

    def key(name: str) -> tuple[list[str | int], str]:
        parts = re.split(r"([0-9]{1,40})", name.casefold())
        return [int(part) if i % 2 else part for i, part in enumerate(parts)], name

    return sorted(names, key=key)


def quoted(text: str) -> str:
    text = text.replace("\n", "\\n")
    return f'"{text}"' if len(text) <= 60 else f'"{text[:57]}..."'


def listed(names: Sequence[str], most: int = 8) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(quoted, names[:most])) + more


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'' if count == 1 else 's'}"


def suggestion(name: str, known: Collection[str]) -> str:
    """A remark on the known name that `name` may be a slip for, or nothing."""
    folded = {other.casefold(): other for other in known}
    close = difflib.get_close_matches(name.casefold(), folded, n=1)
    return f" (did you mean {quoted(folded[close[0]])}?)" if close else ""
