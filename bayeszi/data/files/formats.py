"""Recognise by their first bytes the formats with typed columns, and those that are refused."""

import io
import re
from dataclasses import replace
from pkgutil import resolve_name
from typing import Any, NamedTuple

import pandas as pd

from bayeszi.data.files.value_labels import Decoder
from bayeszi.data.tables.containers import from_arrow
from bayeszi.data.tables.narrow_floats import narrow_type, with_widened
from bayeszi.data.tables.provenance import Provenance
from bayeszi.errors import BayesziError, BayesziWarning


class TypedFormat(NamedTuple):
    """A format whose columns have types: a pattern for its first bytes, and its reader."""

    name: str
    signature: bytes
    reader: str
    """The reader as `module:function`, which is imported when a file needs it."""
    options: tuple[str, ...] = ()
    """The options of `read_table` that apply. `na_values` and `codes` arrive as a `Decoder`."""

    def read(self, content: bytes, name: str, decode: Decoder, **given: Any) -> pd.DataFrame:
        """Call the reader, and turn any failure into an error that names the file."""
        options = {key: x for key, x in given.items() if x is not None and key not in _CODED}
        reader = resolve_name(f"bayeszi.data.files.{self.reader}")
        try:
            if "codes" not in self.options:
                return reader(content, **options)
            return decode.found.attached_to(reader(content, decode, **options))
        except BayesziWarning:  # where the caller has made errors of them
            raise
        except BayesziError as error:
            raise BayesziError(f"Cannot read {name}. {error}") from None
        except Exception as error:  # these readers raise many kinds for a broken file
            fix = "Export it again."
            if "encoding" in self.options and re.search("codec|encoding", str(error)):
                fix = "Set encoding, to a name such as cp1252."
            raise BayesziError(f"Cannot read {name} as {self.name}: {error}. {fix}") from None


def read_parquet(content: bytes) -> pd.DataFrame:
    from pyarrow import parquet

    table = from_arrow(parquet.ParquetFile(io.BytesIO(content)).read())
    narrow = {
        name: dtype.name for name, x in table.items() if (dtype := narrow_type(x)) is not None
    }
    return replace(Provenance.of(table), widened=narrow).attached_to(with_widened(table, narrow))


_SAS = rb"\0{12}\xc2\xea\x81"
_R = rb"(RD[ABX][23]\n)?(X\n\0\0\0[\2\3]|B\n[\2\3]\0\0\0|A\r?\n[23]\r?\n(\d{6}\r?\n){2})"
_CODED = ("na_values", "codes")
_ENCODED = (*_CODED, "encoding")
_TYPED = (
    TypedFormat("Parquet", rb"PAR1[^\0]*\0", "formats:read_parquet"),
    TypedFormat("Stata", rb"<stata_dta>|[h-s][\1\2]\x01\0", "stata:read_stata", _CODED),
    TypedFormat("SPSS", rb"\$FL[23].{60}[\0\2\3]", "spss_and_sas:read_spss", _ENCODED),
    TypedFormat("portable SPSS", rb".{440,480}SPSSPORT", "spss_and_sas:read_spss", _CODED),
    TypedFormat("SAS", _SAS + rb"\x60|HEADER RECORD\*{7}LIB", "spss_and_sas:read_sas", _ENCODED),
    TypedFormat("R", _R, "r_tables:read_r", (*_ENCODED, "sheet")),
)
_EXPORT, _UNPACK = "Export its table as CSV or Parquet.", "Unpack it first."
_REFUSED = {
    rb"ARROW1\0|FEA1.{0,200}\0": ("a Feather file", "Open it with pandas.read_feather."),
    rb"\x89HDF|CDF[\1\2\5]": (
        "an HDF5 or netCDF file",
        f"A fit opens with bayeszi.load. {_EXPORT}",
    ),
    rb"MATLAB [\d.]+ MAT-file": ("a MATLAB file", _EXPORT),
    rb"SQLite format 3\0": ("an SQLite database", _EXPORT),
    rb"\0\x01\0\0Standard (Jet|ACE) DB": ("an Access database", _EXPORT),
    rb"\x93NUMPY": ("a NumPy array", _EXPORT),
    rb"\x80[\2-\5]": ("a Python pickle, which could run code", _EXPORT),
    rb"\x0b\x0e\x0a[\x0c\xc1]": ("a file of R's package qs", "Save it with saveRDS."),
    _SAS + rb"\x63": ("a SAS catalog, which holds no data", "Give the .sas7bdat file."),
    rb"\*\*COMPRESSED\*\* ": ("a SAS CPORT file", "Export it as .sas7bdat or XPORT."),
    rb".{8}ENCRYPTEDSAV": ("an encrypted SPSS file", "Save it without a password."),
    rb"%PDF-\d": ("a PDF document", _EXPORT),
    rb"\x28\xb5\x2f\xfd": ("compressed by Zstandard", _UNPACK),
    rb"7z\xbc\xaf\x27\x1c": ("a 7-Zip archive", _UNPACK),
    rb"Rar!\x1a\x07": ("a RAR archive", _UNPACK),
}


def typed_format(content: bytes, name: str) -> TypedFormat | None:
    """Recognise a file's format, or return None for a workbook or text.

    A format that is known but cannot be read is refused, with advice.
    """
    for signature, (kind, fix) in _REFUSED.items():
        if re.match(signature, content, re.DOTALL):
            raise BayesziError(f"{name} is {kind}, and bayeszi does not read it. {fix}")
    return next((x for x in _TYPED if re.match(x.signature, content, re.DOTALL)), None)
