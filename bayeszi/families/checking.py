"""What a posterior predictive check compares, and what it advises when the data differ."""

from collections.abc import Callable, Collection, Sequence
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
    of: Callable[[Floats, Floats | None], Floats]
    """From data sets in rows, and perhaps the weights of their columns, a number for each."""
    sentence: str
    """With places for the observed value and the predicted range."""
    number: str
    if_high: str
    if_low: str = ""
    """The next step. Without one, a low value is no fault."""


def statistics_for(
    support: Support, atoms: Collection[float], advice: Advice
) -> dict[str, Statistic]:
    """`atoms` are the edges that have a probability. Successes come as shares of their trials."""
    statistics, wider, narrower = {}, advice.wider, advice.narrower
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
        "lower_tail": _percentile(1, narrower, wider, sorted(atoms)),
        "dispersion": Statistic(_sd, f"The sd is {{0}} {_AGAINST}", ".3g", wider, narrower),
        "upper_tail": _percentile(99, wider, narrower, sorted(atoms)),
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
    """An atom at a bound would be the percentile of every data set, so it can be left out."""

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
