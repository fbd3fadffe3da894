"""Convert dates and times, which statistical programs store as numbers since some origin."""

from typing import Any

import numpy as np
import pandas as pd

from bayeszi.errors import counted, warn

SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}
"""The length of each unit of a duration, by its name in R."""
YEAR = "year"
"""The unit of a column of calendar years."""
_FIRST, _END = np.datetime64("0001-01-01", "s"), np.datetime64("10000-01-01", "s")


def as_times(name: Any, seconds: Any, origin: str) -> pd.Series:
    """Turn seconds since the day `origin` into times, to the microsecond.

    Python has no date outside the years 1 to 9999, so such a value is announced and made missing.
    An infinite one, which is R's latest of no dates, is missing too.
    """
    start, seconds = np.datetime64(origin, "s"), np.asarray(seconds, float)
    low, high = ((end - start).astype(float) for end in (_FIRST, _END))
    is_time = (low <= seconds) & (seconds < high)
    if (far := np.flatnonzero(np.isfinite(seconds) & ~is_time)).size:
        warn(
            f"Column {name!r} has {counted(far.size, 'date')} outside the years 1 to 9999, the "
            f"first in row {far[0] + 1}. Such dates are read as missing: correct them in the file."
        )
    whole, fraction = np.divmod(np.where(is_time, seconds, 0.0), 1)
    steps = whole.astype(np.int64) * 10**6 + np.round(fraction * 1e6).astype(np.int64)
    times = start + steps.astype("timedelta64[us]")
    return pd.Series(times, name=name).where(is_time)


def as_dates(name: Any, days: Any, origin: str) -> pd.Series:
    """Turn days since `origin` into dates. No program shows the fraction of such a day."""
    with np.errstate(over="ignore"):
        return as_times(name, np.floor(np.asarray(days, float)) * SECONDS["days"], origin)
