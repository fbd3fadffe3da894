"""Interpret the vectors of R's classes: factors, dates, times, durations and long integers."""

import re
from datetime import UTC, timedelta, timezone, tzinfo
from typing import TYPE_CHECKING, Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from bayeszi.data.files.times import SECONDS, as_dates, as_times
from bayeszi.errors import listing, warn

if TYPE_CHECKING:
    from bayeszi.data.files.r_objects import RObject

_ORIGIN = "1970-01-01"
_IN_SECONDS = {"Period", "Duration", "Interval", "ITime"}
_MEASURES = {"difftime", "haven_labelled", "yearmon", "yearqtr", "Surv", *_IN_SECONDS}
"""Classes whose numbers, and those of their subclasses, mean what they say."""
_WRAPPERS = {
    *("AsIs", "numeric", "double", "integer", "logical", "matrix", "array", "table", "ts", "mts"),
    *("labelled", "avector", "pseries", "vctrs_vctr", "pillar_vctr", "pillar_num", "formattable"),
    *("poly", "bs", "ns", "basis", "impute"),
}
"""Classes that only change how a vector is printed or indexed."""
_YEAR = 365.25 * SECONDS["days"]
_PERIOD_SLOTS = {"minute": 60, "hour": 3600, "day": 86_400, "month": _YEAR / 12, "year": _YEAR}
_POSIX_OFFSET = re.compile(r"(?:[A-Za-z]{3,}|<[^>]+>)([-+]?)(\d\d?)(?::(\d\d))?(?::(\d\d))?")


def values_of(name: str, vector: "RObject") -> Any:
    """Return a vector's values as its class defines them, with a warning if that is unknown."""
    values, classes = vector.values(), set(vector.classes)
    if "factor" in classes:
        levels = np.array([*vector.attribute("levels"), None], object)
        declared = pd.unique(levels[pd.notna(levels)])
        return pd.Categorical(levels[np.ma.filled(values, 0) - 1], declared, "ordered" in classes)
    if "integer64" in classes:  # their bits are kept in doubles
        whole = values.view(np.int64)
        is_missing = whole == np.iinfo(np.int64).min
        if "nanotime" in classes:
            return whole.view("datetime64[ns]")  # whose missing value has the same bits
        if "nanoduration" in classes:
            return np.where(is_missing, np.nan, whole / 1e9)
        return pd.arrays.IntegerArray(whole, is_missing)
    if vector.type in ("INT", "LGL") and np.ma.is_masked(values):
        if vector.type == "LGL" and not classes & {"Date", "POSIXct"}:
            return pd.arrays.BooleanArray(values.data, values.mask)
        values = values.astype(float).filled(np.nan)
    elif vector.type == "INT":
        values = values.astype(int)
    elif vector.type == "REAL":
        values = _quiet(values)
    if "Date" in classes:
        return as_dates(name, values, _ORIGIN)
    if "POSIXct" in classes:
        zone = _zone(name, next(iter(vector.attribute("tzone")), None))
        times = as_times(name, values, _ORIGIN).dt.tz_localize(UTC)
        return times.dt.tz_convert(zone).dt.tz_localize(None)
    if "Period" in classes:
        return values + _larger_units(name, vector)
    if vector.type != "STR" and classes - _WRAPPERS and not classes & _MEASURES:
        warn(
            f"Column {name!r} has R's class {listing(map(repr, vector.classes))}, which bayeszi "
            "does not know, and is read as the bare numbers that R stores. If they are not its "
            "values, convert the column in R."
        )
    return values


def unit_of(vector: "RObject") -> str | None:
    """Return the unit of a duration, or None for any other vector."""
    if "difftime" in vector.classes:
        return next(iter(vector.attribute("units")), None)
    return "secs" if _IN_SECONDS & set(vector.classes) else None


def declares_contrasts(vector: "RObject") -> bool:
    """Say whether a factor has other contrasts than each level against the first."""
    if (contrasts := vector.attributes.get("contrasts")) is None:
        return False
    if contrasts.type == "STR":
        return vector.attribute("contrasts") != ["contr.treatment"]
    treatment = np.eye(len(vector.attribute("levels")))[1:].ravel()  # R stores column by column
    return not np.array_equal(contrasts.values(), treatment)


def _quiet(numbers: Any) -> Any:
    """Replace R's NA, a signalling NaN of which NumPy warns in arithmetic, by a plain one."""
    return np.where(np.isnan(numbers), np.nan, numbers)


def _larger_units(name: str, vector: "RObject") -> Any:
    """Add up, in seconds, the minutes to years that a period of lubridate keeps in its slots."""
    slots = {x: _quiet(np.array(vector.attribute(x) or 0, float)) for x in _PERIOD_SLOTS}
    if any(np.nan_to_num(slots[x]).any() for x in ("month", "year")):
        warn(
            f"Column {name!r} holds periods with months or years, which have no fixed length. "
            "They are read in seconds, with 365.25 days to a year, as by period_to_seconds."
        )
    return sum(slots[x] * seconds for x, seconds in _PERIOD_SLOTS.items())


def _zone(name: str, written: str | None) -> tzinfo:
    """Find a time zone by its name or its POSIX offset, or else warn and return UTC."""
    if not written or written in ("UTC", "GMT"):
        return UTC
    try:
        return ZoneInfo(written)
    except (KeyError, OSError, ValueError):
        pass
    if (offset := _POSIX_OFFSET.fullmatch(written)) and int(offset[2]) < 24:
        hours, minutes, seconds = (int(x or 0) for x in offset.groups()[1:])
        # POSIX counts westwards, so that UTC+2 is two hours behind UTC.
        behind = timedelta(hours=hours, minutes=minutes, seconds=seconds)
        return timezone(behind if offset[1] == "-" else -behind)
    warn(
        f"Column {name!r} has the time zone {written!r}, which is not in the tz database, so its "
        "times are read in UTC. For local times, give it a zone such as 'Europe/Paris' in R."
    )
    return UTC
