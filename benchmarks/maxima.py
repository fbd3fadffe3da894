"""The time to maximise a likelihood, beside how high a maximum each tool reaches."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from bayeszi.arrays import Floats
from benchmarks.measure import Row, figure, listed, timed

Fitted = TypeVar("Fitted")


@dataclass(frozen=True)
class Maxima:
    """One tool's runs, one for each seed."""

    seconds: Floats
    log_likelihoods: Floats

    @classmethod
    def measured(
        cls,
        fit: Callable[[int], Fitted],
        seeds: range,
        log_likelihood: Callable[[Fitted], float] = lambda fitted: fitted.log_likelihood,
    ) -> "Maxima":
        """Only `fit(seed)` is timed, after a first run that fills caches."""
        fit(0)
        seconds, fits = zip(*(timed(fit, seed) for seed in seeds), strict=True)
        return cls(np.array(seconds), np.array([log_likelihood(each) for each in fits]))


def compared(measure: str, ours: Maxima, peer: str, theirs: Maxima) -> Row:
    """Medians. The gap's range shows whether a seed led either tool to a lesser maximum."""
    own, other = np.median(ours.seconds), np.median(theirs.seconds)
    gaps = ours.log_likelihoods - theirs.log_likelihoods
    figures = (
        f"{listed({'bayeszi': own, peer: other}, ' s')}; our log-likelihood is higher by "
        f"{figure(np.median(gaps))} ({figure(gaps.min())} to {figure(gaps.max())})"
    )
    return Row(measure, figures, other / own)
