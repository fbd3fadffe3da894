"""Read files from SPSS and SAS through ReadStat. Codes that they declare missing are missing."""

import re
from collections.abc import Callable

import pandas as pd

from bayeszi import limits
from bayeszi.data.files.readstat_process import read_apart
from bayeszi.data.files.times import as_dates, as_times
from bayeszi.data.files.value_labels import Decoder
from bayeszi.errors import BayesziError, listing, warn

_SPSS_ORIGIN, _SAS_ORIGIN = "1582-10-14", "1960-01-01"


def _formats(names: str) -> re.Pattern[str]:
    """Match display formats by name, with any width and number of decimals."""
    return re.compile(rf"({names})[\d.]*", re.IGNORECASE)


_SPSS_TIMES = _formats("[AEJS]?DATE|DATETIME|YMDHMS|QYR|MOYR|WKYR")
_SAS_LANGUAGES = (
    "EUR|AFR|CAT|CRO|CSY|DAN|DES|DEU|ENG|ESP|FIN|FRA|FRS|HUN|ITA|MAC|NLD|NOR|POL|PTG|RUS|SLO|SVE"
)
_SAS_DATES = _formats(
    "DATE|DAY|DOWNAME|JULDAY|JULIAN|PDJUL[GI]|MONNAME|MONTH|MONYY|QTRR?|YEAR|YYMON|NENGO|MINGUO"
    "|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|(WEEK|WORD)DAT[EX]|WEEKDAY|(YY)?WEEK[UVW]"
    f"|H(EB)?DATE|([BE]|IS)8601DA|NLDATE[A-Z]*|({_SAS_LANGUAGES})DF(DD|DE|DN|DWN|MN|MY|WDX|WKX)"
)
_SAS_TIMES = _formats(
    "DATETIME|DATEAMPM|MDYAMPM|DT(DATE|MONYY|WKDATX|WEEKV|YEAR|YYQC)|([BE]|IS)8601(D[NTXZ]|LX)"
    f"|NLDATM[A-Z]*|({_SAS_LANGUAGES})DFDT"
)
_SAS_NUMBERS = _formats(
    r"|BEST[DX]?|COMMAX?|DOLLARX?|EUROX?|YEN|NEGPAREN|NL\w+|NUMX|PERCENTN?|PVALUE|ODDSR|[DEFZ]"
    "|BINARY|HEX|OCTAL|FLOAT|FRACT|ROMAN|SSN|WORD[FS]|P?IBR?|P[DK]|RB|ZD|SIZEK(B|MG)?"
    "|TIME(AMPM)?|TOD|HHMM|MMSS|HOUR|([BE]|IS)8601(T[MXZ]|LZ)"
)
"""SAS's own formats of plain numbers and of seconds. Any other stands for value labels."""


def read_spss(content: bytes, decode: Decoder, encoding: str | None = None) -> pd.DataFrame:
    """Read a .sav, .zsav or .por file. Columns that SPSS displays as dates become times."""

    def typed(column: pd.Series, display: str) -> pd.Series:
        if _SPSS_TIMES.fullmatch(display) and not decode.keeps_count(column.name, "SPSS seconds"):
            return as_times(column.name, column, _SPSS_ORIGIN)
        return column

    reader = "read_sav" if content.startswith(b"$FL") else "read_por"
    return _read(reader, content, encoding, typed, decode)


def read_sas(content: bytes, decode: Decoder, encoding: str | None = None) -> pd.DataFrame:
    """Read a .sas7bdat or XPORT file, with a warning if its value labels are kept elsewhere."""
    coded = []

    def typed(column: pd.Series, display: str) -> pd.Series:
        for formats, unit, convert in (
            (_SAS_DATES, "days", as_dates),
            (_SAS_TIMES, "seconds", as_times),
        ):
            if formats.fullmatch(display):
                is_kept = decode.keeps_count(column.name, f"SAS {unit}")
                return column if is_kept else convert(column.name, column, _SAS_ORIGIN)
        if not (_SAS_NUMBERS.fullmatch(display) or decode.keeps_codes(column.name)):
            coded.append(column.name)
        return column

    reader = "read_xport" if content.startswith(b"HEADER") else "read_sas7bdat"
    table = _read(reader, content, encoding, typed, decode)
    if coded:
        warn(
            f"SAS keeps the value labels of {listing(map(repr, coded))} outside this file, so the "
            f"codes are read as numbers. For levels, write factor({coded[0]})."
        )
    return table


def _read(
    reader: str,
    content: bytes,
    encoding: str | None,
    typed: Callable[[pd.Series, str], pd.Series],
    decode: Decoder,
) -> pd.DataFrame:
    """Read a file with this function of pyreadstat, and decode its columns.

    `typed` gives a column of numbers the type that its display format stands for.
    """
    try:
        found = read_apart(reader, content, encoding, limits.FILE_BYTES)
    except ChildProcessError as error:
        raise BayesziError(str(error)) from None
    limits.require_file_size("The table", found["size"])
    table: pd.DataFrame = found["table"]
    for name, column in table.items():
        if column.dtype.kind in "iuf":
            column = typed(column, found["formats"].get(name) or "")
        table[name] = decode(column, found["labels"].get(name, {}), found["missing"].get(name, ()))
    return table
