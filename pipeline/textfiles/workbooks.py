"""A spreadsheet's sheets, saved as CSV."""

import csv
import re
import zipfile
from datetime import timedelta
from pathlib import Path

from ockg.pipeline.errors import InputError
from ockg.pipeline.textfiles.limits import MAX_CELLS, MAX_HELD_BYTES, megabytes

MAGICS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_FILLED_CELL = re.compile(rb'c r="([A-Z]{1,3})(\d{1,9})"[^<>]*+(?<!/)>')


def save_sheets(path: Path, name: str, folder: Path) -> dict[str, Path]:
    """The visible sheets that are not empty, by name. A line of the CSV is a row of the sheet."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    saved: dict[str, Path] = {}
    try:
        if zipfile.is_zipfile(path):
            _check_size(path, name)
        with path.open("rb") as stored, CalamineWorkbook.from_filelike(stored) as book:
            for about in book.sheets_metadata:
                shown = about.visible == SheetVisibleEnum.Visible
                if not shown or about.typ != SheetTypeEnum.WorkSheet:
                    continue
                if (sheet := book.get_sheet_by_name(about.name)).height:
                    saved[about.name] = folder / f"sheet{len(saved)}"
                    with saved[about.name].open("w", encoding="utf-8", newline="") as text:
                        rows = (map(_cell, row) for row in sheet.iter_rows())
                        csv.writer(text, quoting=csv.QUOTE_ALL).writerows(rows)
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException as error:  # A panic in calamine's Rust is no Exception.
        raise InputError(
            f"{name} is an archive, or a workbook that is damaged or locked ({error}). "
            "Unpack it, or save it as CSV."
        ) from None
    if not saved:
        raise InputError(f"{name} is empty.")
    return saved


def _check_size(path: Path, name: str) -> None:
    """calamine holds every cell up to a sheet's last filled one, whatever size it declares."""
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_HELD_BYTES:
            raise InputError(
                f"{name} unpacks to more than {megabytes(MAX_HELD_BYTES)}, the limit for a "
                "workbook or archive. Save it as CSV."
            )
        for member in archive.infolist():
            columns, row = {b"A"}, b"0"
            for cell in _FILLED_CELL.finditer(archive.read(member)):
                columns.add(cell[1])
                row = cell[2]
            if _column_number(column := max(columns, key=_column_number)) * int(row) > MAX_CELLS:
                raise InputError(
                    f"{name} has a sheet that reaches to {(column + row).decode()}, and the "
                    f"limit is {MAX_CELLS:,} cells. Delete stray cells, or save it as CSV."
                )


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * (1, 26, 676)[i] for i, letter in enumerate(letters[::-1]))


def _cell(value: object) -> str:
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return (
        str(value).removesuffix(".0") if isinstance(value, float) else " ".join(str(value).split())
    )
