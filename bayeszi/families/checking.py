"""What a posterior predictive check compares, and what it advises when the data differ."""

from collections.abc import Callable, Sequence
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
    more_ones: str = ""


class Statistic(NamedTuple):
    """One summary of a data set, with the words in which a failed check of it is reported."""

    of: Callable[[Floats, Floats | None], Floats]
    """It takes a data set in each row, and perhaps weights for the columns."""
    sentence: str
    """The report, with places for the observed value and the ends of the predicted range."""
    number: str
    """The format of those three numbers."""
    if_high: str
    if_low: str = ""
    """The advice if the observed value is too low. Without any, a low value is no fault."""


def statistics_for(support: Support, advice: Advice) -> dict[str, Statistic]:
    """Choose the statistics for a kind of response. Successes come as shares of their trials."""
    statistics, atoms, wider, narrower = {}, support.atoms, advice.wider, advice.narrower
    if 0 in atoms:
        statistics["zeros"] = _share(0.0, "zeros", advice.more_zeros, advice.fewer_zeros)
    if support.has_trials:
        sentence = f"The sd of the share of successes is {{0}} {_AGAINST}"
        return statistics | {
            "ones": _share(1.0, "rows without a failure", wider, narrower),
            "dispersion": Statistic(_sd, sentence, ".3g", wider, narrower),
        }
    if 1 in atoms:
        statistics["ones"] = _share(1.0, "ones", advice.more_ones, advice.more_ones)
    if support.is_scale:
        sentence = f"The ratio of variance to mean is {{0}} {_AGAINST}"
        return statistics | {
            "dispersion": Statistic(_variance_ratio, sentence, ".3g", wider, narrower),
            "upper_tail": _percentile(99, wider, narrower),
        }
    return statistics | {
        "lower_tail": _percentile(1, narrower, wider, atoms),
        "dispersion": Statistic(_sd, f"The sd is {{0}} {_AGAINST}", ".3g", wider, narrower),
        "upper_tail": _percentile(99, wider, narrower, atoms),
    }


def _mean(y: Floats, weights: Floats | None) -> Floats:
    return np.asarray(np.average(y, axis=1, weights=weights))


def _sd(y: Floats, weights: Floats | None) -> Floats:
    return np.sqrt(_mean((y - _mean(y, weights)[:, None]) ** 2, weights))


def _variance_ratio(y: Floats, weights: Floats | None) -> Floats:
    return _sd(y, weights) ** 2 / _mean(y, weights).clip(min=1e-300)


def _share(value: float, noun: str, if_high: str, if_low: str) -> Statistic:
    sentence = f"{{0}} {noun} {_AGAINST}"
    return Statistic(
        lambda y, weights: _mean(y == value, weights), sentence, ".0%", if_high, if_low
    )


def _percentile(level: int, if_high: str, if_low: str, without: Sequence[float] = ()) -> Statistic:
    """Make a percentile `without` the atoms, any of which might be that of every data set."""

    def of(y: Floats, weights: Floats | None) -> Floats:
        if without:
            counts = ~np.isin(y, without)
            counts[~counts.any(axis=1)] = True
            weights = counts * (1.0 if weights is None else weights)
        if weights is None:
            return np.percentile(y, level, axis=1)
        return np.percentile(y, level, axis=1, weights=weights, method="inverted_cdf")

    among = " and ".join(f"{x:g}" for x in without)
    subject = f"Percentile {level}{among and f' of the values other than {among}'}"
    return Statistic(of, f"{subject} is {{0}} {_AGAINST}", ".4g", if_high, if_low)
