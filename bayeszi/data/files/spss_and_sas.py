"""Files from SPSS and SAS, through ReadStat. The codes that they declare missing are missing."""

import faulthandler
import io
import re
from typing import Any

import pandas as pd
from pandas.api.types import infer_dtype

from bayeszi import limits
from bayeszi.data.files.value_labels import Decoder
from bayeszi.errors import BayesziError, listing, warn

_PLAIN_SAS_FORMAT = re.compile(
    r"(BESTD?|BESTX|COMMAX?|DOLLARX?|EUROX?|NEGPAREN|NL\w+|NUMX|PERCENTN?|PVALUE|[DEFZ]"
    r"|TIME(AMPM)?|TOD|HHMM|MMSS|HOUR)?[\d.]*",
    re.IGNORECASE,
)


def read_spss(content: bytes, decode: Decoder, encoding: str | None = None) -> pd.DataFrame:
    reader = "read_sav" if content.startswith(b"$FL") else "read_por"
    return _read(reader, content, decode, encoding)[0]


def read_sas(content: bytes, decode: Decoder, encoding: str | None = None) -> pd.DataFrame:
    reader = "read_xport" if content.startswith(b"HEADER") else "read_sas7bdat"
    table, metadata = _read(reader, content, decode, encoding)
    formats = {x: metadata.original_variable_types.get(x) for x in table.select_dtypes("number")}
    if coded := [name for name, x in formats.items() if not _PLAIN_SAS_FORMAT.fullmatch(x or "")]:
        warn(
            f"SAS keeps the value labels of {listing(map(repr, coded))} outside this file, so the "
            f"codes are read as numbers. For levels, write factor({coded[0]})."
        )
    return table


def _read(
    reader: str, content: bytes, decode: Decoder, encoding: str | None
) -> tuple[pd.DataFrame, Any]:
    """In a process of its own, since a damaged file can crash ReadStat."""
    from loky import BrokenProcessPool, ProcessPoolExecutor

    try:
        with ProcessPoolExecutor(1) as process:
            reading = process.submit(_read_within, limits.FILE_BYTES, reader, content, encoding)
            table, metadata, size = reading.result()
    except BrokenProcessPool:
        raise BayesziError("It is damaged, and its reader crashed. Export it again.") from None
    limits.require_file_size("The table", size)
    for name, column in table.items():
        table[name] = decode(column, metadata.variable_value_labels.get(name, {}))
    return table, metadata


def _read_within(
    limit: int, reader: str, content: bytes, encoding: str | None
) -> tuple[pd.DataFrame, Any, int]:
    """The table, its metadata and its size in bytes. Past the limit, only the size counts."""
    import pyreadstat

    faulthandler.disable()  # the caller explains a crash

    def read(**options: Any) -> Any:
        options |= {"encoding": encoding} if encoding else {}
        return getattr(pyreadstat, reader)(io.BytesIO(content), **options)

    # These formats compress their own rows, and do not all say how many there are.
    table, metadata = read(metadataonly=True)
    row_bytes = sum(max(8, width) for width in metadata.variable_storage_width.values()) or 8
    if (size := row_bytes * (metadata.number_rows or 0)) > limit:
        return table, metadata, size
    table, metadata = read(row_limit=limit // row_bytes + 1, dates_as_pandas_datetime=True)
    # Read as a time of day, a duration would lose its whole days. In R it is in seconds too.
    if times := [name for name, column in table.items() if infer_dtype(column) == "time"]:
        seconds, _ = read(row_limit=len(table), usecols=times, disable_datetime_conversion=True)
        table[times] = seconds[times]
    return table, metadata, row_bytes * len(table)
