"""Open a file, tell its format from its contents, and hand it to the right reader."""

import bz2
import gzip
import io
import lzma
import os
import sys
import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import IO, Any

import pandas as pd

from bayeszi import limits
from bayeszi.data.files.cells import typed_columns
from bayeszi.data.files.decoding import decode
from bayeszi.data.files.delimited import split_text
from bayeszi.data.files.layout import find_table
from bayeszi.data.files.workbooks import read_sheet
from bayeszi.errors import BayesziError, listing, warn

Source = str | os.PathLike[str] | IO[Any]
_PACKINGS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh9": bz2.open, b"\xfd7zXZ": lzma.open}
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def read_table(
    path: Source,
    *,
    sheet: str | int | None = None,
    header: int | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    na_values: str | Sequence[str] | None = None,
) -> pd.DataFrame:
    """Read delimited text, Excel, Parquet or Stata, perhaps compressed. Rows count from 1.

    Everything is detected. Where a file is ambiguous, the message names the option that settles it.

    Parameters
    ----------
    path
        A path, an open file, or "-" for standard input.
    sheet
        A workbook's sheet: its name, or its position from 1.
    header
        The line, from 1, that holds the column names.
    sep
        One character, "tab" or "whitespace".
    decimal
        "." or ",". The other one then separates thousands.
    encoding
        Such as "cp1250".
    na_values
        The spellings of a missing value besides an empty cell, instead of the usual ones.
    """
    name = (
        str(path) if isinstance(path, str | os.PathLike) else str(getattr(path, "name", "the file"))
    )
    name = "standard input" if name == "-" else name
    content = _unpacked(read_bytes(path), name)
    options = {
        "sheet": sheet,
        "header": header,
        "sep": sep,
        "decimal": decimal,
        "encoding": encoding,
        "na_values": na_values,
    }

    def refuse_all_but(kind: str, *usable: str) -> None:
        if extra := [
            key for key, value in options.items() if value is not None and key not in usable
        ]:
            raise BayesziError(
                f"{name} is {kind}, to which {listing(extra)} does not apply. Leave it out."
            )

    if kind := _typed_format(content):
        refuse_all_but(f"a {kind} file")
        table = _read_typed(kind, content, name)
    else:
        if content.startswith((_ZIP, _OLD_EXCEL)):
            refuse_all_but("a workbook", "sheet", "header", "decimal", "na_values")
            lines, sep = read_sheet(content, sheet, name), ","
        else:
            refuse_all_but("text", "header", "sep", "decimal", "encoding", "na_values")
            lines, sep = split_text(decode(content, encoding, name), sep, header, name)
        table = typed_columns(find_table(lines, header, sep, name), sep, decimal, na_values)
    if table.columns.has_duplicates:
        repeated = listing(map(repr, table.columns[table.columns.duplicated()].unique()))
        warn(
            f"{name} has several columns named {repeated}. A model cannot use "
            "them until they are renamed."
        )
    return (
        table.set_axis(pd.RangeIndex(1, len(table) + 1))
        if table.index.equals(pd.RangeIndex(len(table)))
        else table
    )


def read_bytes(source: Source) -> bytes:
    stream = getattr(sys.stdin, "buffer", sys.stdin) if source == "-" else source
    try:
        content = (
            stream.read() if hasattr(stream, "read") else Path(stream).expanduser().read_bytes()
        )
    except (OSError, TypeError, ValueError) as error:
        raise BayesziError(
            f"Cannot open {source}: {getattr(error, 'strerror', error)}. Check the path."
        ) from None
    return content.encode() if isinstance(content, str) else content


def _unpacked(content: bytes, name: str) -> bytes:
    opener = next((each for magic, each in _PACKINGS.items() if content.startswith(magic)), None)
    try:
        if content.startswith(_ZIP):
            archive = zipfile.ZipFile(io.BytesIO(content))
            members = [
                x for x in archive.infolist() if not x.is_dir() and "__MACOSX" not in x.filename
            ]
            size = sum(member.file_size for member in members)
            limits.require_memory(
                f"{name}, unpacked,", size / 8, limits.FILE_BYTES, "Save it as Parquet."
            )
            return archive.read(members[0]) if len(members) == 1 else content
        if opener:
            content = opener(io.BytesIO(content)).read(limits.FILE_BYTES + 1)
            limits.require_memory(
                f"{name}, unpacked,", len(content) / 8, limits.FILE_BYTES, "Save it as Parquet."
            )
    except (
        OSError,
        EOFError,
        RuntimeError,
        zlib.error,
        lzma.LZMAError,
        zipfile.BadZipFile,
    ) as error:
        raise BayesziError(f"Cannot unpack {name}: {error}. Save or download it again.") from None
    return content


def _typed_format(content: bytes) -> str | None:
    if content.startswith(b"PAR1") and b"\x00" in content:
        return "Parquet"
    is_old_stata = content[1:4] in (b"\x01\x01\x00", b"\x02\x01\x00") and 104 <= content[0] <= 115
    return "Stata" if content.startswith(b"<stata_dta>") or is_old_stata else None


def _read_typed(kind: str, content: bytes, name: str) -> pd.DataFrame:
    try:
        table = (pd.read_parquet if kind == "Parquet" else pd.read_stata)(io.BytesIO(content))
    except Exception as error:  # these readers raise many kinds for a broken file
        raise BayesziError(f"Cannot read {name} as {kind}: {error}. Export it again.") from None
    if kind == "Stata":  # where missing text is empty text
        for column in table.columns[table.dtypes.map(pd.api.types.is_string_dtype)]:
            table[column] = table[column].mask(table[column] == "")
    return table
