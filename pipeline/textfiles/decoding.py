"""Telling a file's encoding from its bytes."""

import codecs
import re
import unicodedata
from collections.abc import Collection

from ockg.pipeline.errors import InputError

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = (
    *("cp1252", "cp1251", "cp1250", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"),
    *("gb18030", "cp932", "cp949", "cp950", "mac_roman", "cp850"),
)
_ENOUGH_TO_GUESS = 100
_LOOKED_AT = 1 << 20


def wide_encoding(start: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    even, odd = start[:512:2], start[1:512:2]
    if odd.count(0) > len(odd) // 2 > even.count(0) * 2:
        return "utf-16-le"
    if even.count(0) > len(even) // 2 > odd.count(0) * 2:
        return "utf-16-be"
    return None


def guess_code_page(lines: bytes, file: str, expected: Collection[str]) -> str:
    """A code page under which some of the `expected` names appear is preferred."""
    from charset_normalizer import from_bytes

    words = dict.fromkeys(re.split(rb'[\n\t,;"]', _from_first_accent(lines)))
    sample = b" ".join(word for word in words if not word.isascii())
    readings = {page: sample.decode(page, "replace") for page in _CODE_PAGES}
    readings = {page: text for page, text in readings.items() if "\ufffd" not in text}
    names = [unicodedata.normalize("NFC", name) for name in expected if not name.isascii()]
    found = {page: sum(name in text for name in names) for page, text in readings.items()}
    if any(found.values()):
        return max(found, key=found.__getitem__)
    # Detectors need more text than a header holds. Western accents rarely come in runs.
    if "cp1252" in readings and not re.search(rb"[\x80-\xff]{3}", sample):
        return "cp1252"
    if _is_cyrillic(readings.get("cp1251", "")):
        return "cp1251"
    best = from_bytes(sample, cp_isolation=list(readings)).best() if readings else None
    if best is None or len(sample) < _ENOUGH_TO_GUESS or not best.coherence:
        raise InputError(
            f"{file} is not UTF-8, and its code page cannot be told from its text. Save "
            "it as UTF-8, or pass --encoding with a name such as gbk, shift_jis or cp949."
        )
    return best.encoding


def _from_first_accent(lines: bytes) -> bytes:
    start = max(0, len(lines) - len(lines.lstrip(bytes(range(128)))) - 200)
    return lines[start : start + _LOOKED_AT]


def _is_cyrillic(text: str) -> bool:
    """Other scripts, misread as this one, have capitals in the middle of words."""
    words = re.findall(r"[^\x00-\x7f]+", text)
    return bool(words) and all(re.fullmatch("[А-ЯЁІЇЄ]?[а-яёіїєґ]*|№", word) for word in words)
