"""Open a file, tell its format from its contents, and hand it to the right reader."""

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import zipfile
import zlib
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import IO, Any

import pandas as pd

from bayeszi import limits
from bayeszi.data.files.bulk import read_in_bulk
from bayeszi.data.files.cells import Labels, typed_columns
from bayeszi.data.files.decoding import code_page, decode
from bayeszi.data.files.delimited import split_text
from bayeszi.data.files.formats import typed_format
from bayeszi.data.files.layout import Cells, find_table
from bayeszi.data.files.value_labels import Decoder
from bayeszi.data.files.workbooks import read_sheet
from bayeszi.data.tables.labels import plain
from bayeszi.data.tables.provenance import Provenance
from bayeszi.errors import BayesziError, held_warnings, listing, unknown, warn

Source = str | os.PathLike[str] | IO[Any]
_PACKINGS: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P\x90)": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_DAMAGED = (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
"""The errors that are raised for a file that cannot be unpacked."""
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_LAYOUT = ("sheet", "header", "sep", "encoding")
"""The options that say where a file's cells are, and not what they mean."""


def read_table(
    path: Source,
    *,
    sheet: str | int | None = None,
    header: int | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    na_values: str | Sequence[str] | None = None,
    labels: str | Sequence[str] = (),
    codes: str | Sequence[str] | None = None,
) -> pd.DataFrame:
    """Read a table from delimited text, Excel, Parquet, R, SPSS, SAS or Stata.

    The format, any compression and the options are detected. Where a file is ambiguous, the message
    names the option that settles it.

    Parameters
    ----------
    path
        A path, an open file, or "-" for standard input.
    sheet
        A workbook's sheet, or a data frame in an R workspace: its name, or its position from 1.
    header
        The line, from 1, that holds the column names.
    sep
        One character, "tab" or "whitespace".
    decimal
        "." or ",". The other one then separates thousands.
    encoding
        Such as "cp1250".
    na_values
        The spellings of a missing value besides an empty cell, instead of the usual ones. For
        R, SPSS, SAS and Stata, further codes or value labels that mean missing.
    labels
        Columns of identifiers, such as 003 or 1.10, to keep as they are written. A model that is
        given the file's path finds these in its formula.
    codes
        Columns with value labels that should stay numbers, such as a count whose every value is
        labelled. A date of Stata, SPSS or SAS that is named here stays the number that is stored.

    Returns
    -------
    DataFrame
        The table. Its rows count from 1, unless the file names them. Its `attrs` hold the codes of
        value labels and how the file was read, which a model of the table keeps for new rows.

    Examples
    --------
    >>> import io
    >>> import bayeszi as bz
    >>> bz.read_table(io.StringIO("plot;y\\n003;1,5\\n010;2"), labels="plot").values.tolist()
    [['003', 1.5], ['010', 2.0]]
    """
    options = {
        "sheet": sheet,
        "header": header,
        "sep": sep,
        "decimal": decimal,
        "encoding": encoding,
        "na_values": na_values,
        "codes": codes,
    }
    names = _as_set(labels)
    table = TableFile(path, options).read(Labels({}, dict.fromkeys(names, ())))
    for name in sorted(names - set(table.columns)):
        raise unknown("column in labels", name, table.columns)
    return table


@dataclass(frozen=True)
class TableFile:
    """A file with options of `read_table`, to be read once it is known which columns are labels."""

    source: Source
    options: Mapping[str, Any] = field(default_factory=dict)

    @property
    def name(self) -> str:
        if not isinstance(self.source, str | os.PathLike):
            return str(getattr(self.source, "name", "the file"))
        return "standard input" if str(self.source) == "-" else str(self.source)

    def read(self, labels: Labels) -> pd.DataFrame:
        """Read the table. Its rows are numbered from 1, unless the file names them."""
        # Twice, since R compresses its files and a download may zip them again.
        content = _unpacked(_unpacked(read_bytes(self.source), self.name), self.name)
        table = self._as_before(content, labels)
        if table.columns.has_duplicates:
            repeated = listing(map(repr, table.columns[table.columns.duplicated()].unique()))
            warn(
                f"{self.name} has several columns named {repeated}. A model cannot use "
                "them until they are renamed."
            )
        is_unnamed = table.index.equals(pd.RangeIndex(len(table)))
        return table.set_axis(pd.RangeIndex(1, len(table) + 1)) if is_unnamed else table

    def _as_before(self, content: bytes, labels: Labels) -> pd.DataFrame:
        """Read new rows with the fitted file's layout if that finds their columns, else afresh."""
        layout = {key: x for key, x in labels.earlier.options.items() if key in _LAYOUT}
        if layout:
            table = pd.DataFrame()
            with held_warnings() as held, suppress(BayesziError):
                table = self._table(content, labels, layout)
            found = {str(name).casefold() for name in table.columns}
            if found & {name.casefold() for name in labels.needed or labels.uses}:
                for message in held:
                    warn(message)
                return table
        return self._table(content, labels, {})

    def _table(self, content: bytes, labels: Labels, layout: Mapping[str, Any]) -> pd.DataFrame:
        """Read unpacked bytes with the reader for their format, and record the options used.

        `layout` stands in for options that were not given, where the format has them.
        """
        name, given = self.name, {key: x for key, x in self.options.items() if x is not None}
        missing = _as_set(given["na_values"]) if "na_values" in given else None
        common = ["header", "decimal", "na_values"]

        def options_for(kind: str, usable: Sequence[str]) -> dict[str, Any]:
            if extra := [key for key in given if key not in usable]:
                raise BayesziError(
                    f"{name} is {kind}, to which {listing(extra)} does not apply. Leave it out."
                )
            return {key: x for key, x in layout.items() if key in usable} | given

        if typed := typed_format(content, name):
            options = options_for(f"in {typed.name}'s format", typed.options)
            codes = _as_set(given.get("codes") or ())
            needed = {each.casefold() for each in labels.needed}
            decoder = Decoder({*(missing or ()), *labels.missing}, codes, needed, labels.earlier)
            table = typed.read(content, name, decoder, **options)
            for absent in sorted(codes - set(table.columns)):
                raise unknown("column in codes", absent, table.columns)
        else:
            if content.startswith((_ZIP, _OLD_EXCEL)):
                options = options_for("a workbook", [*common, "sheet"])
                lines = read_sheet(content, options.get("sheet"), name)
                cells = find_table(lines, ",", options.get("header"), name)
            else:
                options = options_for("text", [*common, "sep", "encoding"])
                if not given.get("encoding"):
                    options["encoding"] = code_page(content, name, layout.get("encoding"))
                sep, header = options.get("sep"), options.get("header")
                cells = _cells(decode(content, options["encoding"], name), sep, header, name)
            table = typed_columns(cells, options.get("decimal"), missing, labels)
        kept = {key: plain(x) for key in (*_LAYOUT, "decimal") if (x := options.get(key))}
        kept |= {"na_values": sorted(missing)} if missing else {}
        return replace(Provenance.of(table), options=kept).attached_to(table)


def _cells(text: str, sep: str | None, header: int | None, name: str) -> Cells:
    """Find the table in delimited text, in bulk if possible and otherwise line by line."""
    in_bulk = read_in_bulk(text, sep, header, name)
    return in_bulk or find_table(*split_text(text, sep, header, name), header, name)


def _as_set(given: str | Sequence[str]) -> set[str]:
    is_several = isinstance(given, Iterable) and not isinstance(given, str)
    return set(map(str, given)) if is_several else {str(given)}


def read_bytes(source: Source) -> bytes:
    """Read all of a path, an open file, or standard input if the source is "-"."""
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
    """Undo gzip, bzip2, xz or a zip archive of one file. Anything else is returned as it is."""
    opener = next((each for magic, each in _PACKINGS.items() if re.match(magic, content)), None)
    try:
        if content.startswith(_ZIP):
            archive = zipfile.ZipFile(io.BytesIO(content))
            members = [
                x for x in archive.infolist() if not x.is_dir() and "__MACOSX" not in x.filename
            ]
            limits.require_file_size(name, sum(member.file_size for member in members))
            return archive.read(members[0]) if len(members) == 1 else content
        if opener:
            content = opener(io.BytesIO(content)).read(limits.FILE_BYTES + 1)
            limits.require_file_size(name, len(content))
    except _DAMAGED as error:
        raise BayesziError(f"Cannot unpack {name}: {error}. Save or download it again.") from None
    return content
