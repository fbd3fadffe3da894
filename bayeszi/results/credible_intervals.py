"""Equal-tailed credible intervals, and the columns in which tables give them."""

from collections.abc import Collection
from dataclasses import dataclass
from itertools import islice
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from bayeszi.arrays import Floats
from bayeszi.defaults import PROB
from bayeszi.errors import BayesziError, counted, listing, positive_number, warn

_MOST_SHOWN = 5


@dataclass(frozen=True)
class CredibleInterval:
    """An equal-tailed interval that holds the share `prob` of the posterior."""

    prob: float = PROB

    @classmethod
    def checked(cls, prob: Any) -> "CredibleInterval":
        """Make the interval from a user's `prob`, which must lie strictly between 0 and 1."""
        if isinstance(prob, Real) and 1 < float(prob) < 100:
            raise BayesziError(f"prob is a share, not a percentage. Write {float(prob) / 100:g}.")
        return cls(positive_number("prob", prob, below=1))

    def __str__(self) -> str:
        return f"{100 * self.prob:.10g}%"

    @property
    def levels(self) -> tuple[float, float]:
        """The quantile levels of the lower and the upper end."""
        return round((1 - self.prob) / 2, 14), round((1 + self.prob) / 2, 14)

    @property
    def ends(self) -> list[str]:
        """The column names of the two ends, such as eti89_lb and eti89_ub."""
        return [f"eti{100 * self.prob:.10g}_{end}" for end in ("lb", "ub")]

    @property
    def columns(self) -> list[str]:
        return ["mean", "sd", *self.ends]

    def describe(self, draws: Floats) -> Floats:
        """Summarise each column of `draws` in a row that holds its mean, sd and interval.

        Draws may be infinite, in which case the sd is too.
        """
        ordered = np.sort(np.array(draws.T, order="C"), axis=1)
        with np.errstate(invalid="ignore", over="ignore"):
            ends = np.quantile(ordered, self.levels, axis=1) if ordered.size else np.zeros((2, 0))
            sds = ordered.std(axis=1, ddof=min(1, len(draws) - 1))
            if (is_infinite := np.isinf(ordered[:, [0, -1]]).any(axis=1)).any():
                # Interpolation and deviations would subtract one infinity from another.
                nearest = np.quantile(ordered[is_infinite], self.levels, axis=1, method="nearest")
                ends[:, is_infinite], sds[is_infinite] = nearest, np.inf
            return np.c_[ordered.mean(axis=1), sds, ends.T]

    def table(self, draws: Floats, index: Any) -> pd.DataFrame:
        """Return the result of `describe` as a table with this index."""
        return pd.DataFrame(self.describe(draws), index, self.columns)


def point_out_overflow(labels: Collection[Any], noun: str) -> None:
    """Warn that the results with these labels have overflowed, unless there are no labels."""
    if len(labels):
        more = ", ..." if len(labels) > _MOST_SHOWN else ""
        warn(
            f"Some draws overflow for {counted(len(labels), noun)} "
            f"({listing(islice(labels, _MOST_SHOWN))}{more}), so the result there cannot be "
            "used. Check the predictors' units and ranges against those of the fitted data."
        )
