"""Read a sheet of an Excel or OpenDocument workbook as lines of cells."""

import io
import unicodedata
from typing import Any

from bayeszi.data.files.delimited import Line
from bayeszi.data.tables.spellings import is_number
from bayeszi.errors import BayesziError, choose, listing


def read_sheet(content: bytes, sheet: str | int | None, name: str) -> list[Line]:
    """Read one sheet as lines of text cells.

    Without `sheet`, it is the only visible one that holds a table of numbers or, if none does, the
    only one that holds any table.
    """
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        if sheet is not None:
            return _lines(book, chosen_sheet(sheet, book.sheet_names))
        visible = [x.name for x in book.sheets_metadata if x.visible == SheetVisibleEnum.Visible]
        sheets = {title: _lines(book, title) for title in visible}
    except CalamineError as error:
        raise BayesziError(
            f"Cannot read {name} as a workbook: {error}. Save it again as .xlsx or CSV."
        ) from None
    filled = [title for title, lines in sheets.items() if len(lines) > 1]
    numeric = [title for title in filled if _has_numbers(sheets[title])]
    if len(candidates := numeric or filled) > 1:
        raise BayesziError(
            f"{name} has data on the sheets {listing(map(repr, candidates))}. Choose "
            "one with sheet (--sheet)."
        )
    return sheets[candidates[0]] if candidates else []


def chosen_sheet(sheet: str | int, names: list[str], noun: str = "sheet") -> str:
    """Find a sheet by name, or by position from 1. The command line gives a position as text."""
    places = {str(i): name for i, name in enumerate(names, 1)}
    known = places if isinstance(sheet, int) else {name: name for name in names}
    return choose(noun, str(sheet), places | known if str(sheet) in places else known)


def _has_numbers(lines: list[Line]) -> bool:
    return sum(any(map(is_number, line.cells)) for line in lines[:60]) > 1


def _lines(book: Any, title: str) -> list[Line]:
    rows = book.get_sheet_by_name(title).to_python(skip_empty_area=False)
    return [Line(number, [_written(cell) for cell in row]) for number, row in enumerate(rows, 1)]


def _written(cell: Any) -> str:
    """Write a cell as text. A number reads back exactly, and never as one with a decimal comma."""
    if isinstance(cell, float):
        text = str(int(cell)) if cell.is_integer() and abs(cell) < 1e15 else repr(cell)
        return f"{text}0" if text[-4:-3] == "." and "e" not in text else text
    return unicodedata.normalize("NFC", str(cell))
