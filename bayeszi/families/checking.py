"""What a posterior predictive check compares, and what it advises when the data differ."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayeszi.arrays import Floats
from bayeszi.families.supports import Support

_AGAINST = "observed, {1} to {2} predicted"


class Advice(NamedTuple):
    """The next step if the data have more zeros than predicted, fewer, more spread, or less."""

    more_zeros: str
    fewer_zeros: str
    wider: str
    narrower: str


class Statistic(NamedTuple):
    of: Callable[[Floats], Floats]
    """From data sets in rows, a number for each."""
    sentence: str
    """With places for the observed value and the predicted range."""
    number: str
    if_high: str
    if_low: str = ""
    """The next step. Without one, a low value is no fault."""


def statistics_for(support: Support, has_zeros: bool, advice: Advice) -> dict[str, Statistic]:
    statistics, wider, narrower = {}, advice.wider, advice.narrower
    if has_zeros:
        statistics["zeros"] = Statistic(
            lambda y: np.mean(y == 0, axis=1),
            f"{{0}} zeros {_AGAINST}",
            ".0%",
            advice.more_zeros,
            advice.fewer_zeros,
        )
    if support.is_scale:
        sentence = f"The ratio of variance to mean is {{0}} {_AGAINST}"
        statistics["dispersion"] = Statistic(_variance_ratio, sentence, ".3g", wider, narrower)
    else:
        statistics["lower_tail"] = _percentile(1, narrower, wider)
        statistics["dispersion"] = Statistic(
            lambda y: y.std(axis=1), f"The sd is {{0}} {_AGAINST}", ".3g", wider, narrower
        )
    return statistics | {"upper_tail": _percentile(99, wider, narrower)}


def _variance_ratio(y: Floats) -> Floats:
    return np.asarray(y.var(axis=1) / y.mean(axis=1).clip(min=1e-300))


def _percentile(level: int, if_high: str, if_low: str) -> Statistic:
    sentence = f"Percentile {level} is {{0}} {_AGAINST}"
    return Statistic(lambda y: np.percentile(y, level, axis=1), sentence, ".4g", if_high, if_low)
