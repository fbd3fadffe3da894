"""Read Stata's files, in which any number may carry a label and a display format marks a date."""

import io
import re

import numpy as np
import pandas as pd

from bayeszi.arrays import Floats
from bayeszi.data.files.times import SECONDS, YEAR, as_dates, as_times
from bayeszi.data.files.value_labels import Decoder

_ORIGIN = "1960-01-01"
_TIME_FORMAT = re.compile(r"%-?(?:t([cCdwmqhy])|d)(.*)")
_CLOCK_ONLY = re.compile(r"([Hh][Hh]|MM|mm|SS|ss|\.s+|[AaPp]\.?[Mm]\.?|[:._ ]|!.)+")
_MONTHS = {"m": 1, "q": 3, "h": 6}
_FAR_MONTHS = 10**6
"""Well past the year 9999, and well short of an overflow."""
_JULY_LEAPS = (1972, 1981, 1982, 1983, 1985, 1992, 1993, 1994, 1997, 2012, 2015)
_JANUARY_LEAPS = (*range(1973, 1981), 1988, 1990, 1991, 1996, 1999, 2006, 2009, 2017)
"""The years in which a leap second came just before the first of that month."""


def read_stata(content: bytes, decode: Decoder) -> pd.DataFrame:
    """Read a .dta file with pandas, and convert its dates and value labels here."""
    options = {"convert_categoricals": False, "convert_dates": False, "iterator": True}
    with pd.read_stata(io.BytesIO(content), **options) as reader:
        table, label_sets = reader.read(), reader.value_labels()
        # pandas has no public way to ask for a column's format, or which set of labels it uses.
        details = list(zip(table.columns, reader._fmtlist, reader._lbllist, strict=True))
    for name, display, label_set in details:
        labels = {int(code): x for code, x in label_sets.get(label_set, {}).items()}
        column = table[name]
        if (time := _TIME_FORMAT.fullmatch(display)) and column.dtype.kind in "iuf":
            if (unit := time[1] or "d") == "y":
                decode.found.units[name] = YEAR
            elif not decode.keeps_count(name, f"%t{unit}"):
                column = _times(name, column.to_numpy(float), unit, time[2])
        table[name] = decode(column, labels)
    return table


def _times(name: str, counts: Floats, unit: str, shown: str) -> pd.Series:
    """Convert counts of a unit since 1960. A week, month, quarter or half-year is its first day."""
    if unit in "cC":
        seconds = counts / 1000
        # Stata stores a time of day, or a duration, as a moment early in 1960.
        if _CLOCK_ONLY.fullmatch(shown) and not np.any(abs(seconds) > 366 * SECONDS["days"]):
            return pd.Series(seconds, name=name)
        return as_times(name, _without_leaps(seconds) if unit == "C" else seconds, _ORIGIN)
    if unit == "w":  # every year has 52 weeks, of which the last is longer
        years, weeks = np.divmod(np.floor(counts), 52)
        counts = _days_until(12 * years) + 7 * weeks
    elif unit in _MONTHS:
        counts = _days_until(np.floor(counts) * _MONTHS[unit])
    return as_dates(name, counts, _ORIGIN)


def _days_until(months: Floats) -> Floats:
    """Count the days from the start of 1960 to the start of the month that many months later."""
    steps = np.nan_to_num(months).clip(-_FAR_MONTHS, _FAR_MONTHS).astype(np.int64)
    days = (np.datetime64(_ORIGIN, "M") + steps).astype("datetime64[D]") - np.datetime64(_ORIGIN)
    return np.where(np.isnan(months), np.nan, days.astype(float))


def _without_leaps(seconds: Floats) -> Floats:
    """Take out the leap seconds, which Stata's format %tC counts and NumPy does not."""
    months = [12 * x + 6 for x in _JULY_LEAPS] + [12 * x for x in _JANUARY_LEAPS]
    leaps = _days_until(np.sort(months) - 12.0 * 1960) * SECONDS["days"] + np.arange(len(months))
    return np.asarray(seconds - np.searchsorted(leaps, seconds, "right"))
