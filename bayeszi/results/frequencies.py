"""Handle rows whose frequency weights stand for too many observations to list one by one."""

import numpy as np

from bayeszi import limits
from bayeszi.arrays import Floats, Integers, systematic_sample
from bayeszi.data.sample import Sample

_MOST_CHECKED, _MOST_NUMBERS = 1_000_000, 50_000_000
"""The most observations that are checked, and the most numbers in their designs. Checks of so many
take seconds.
"""


def row_frequencies(sample: Sample) -> Floats:
    """Return the number of observations that each used row of the table stands for."""
    if sample.weights_column is None:
        return np.ones(sample.distinct_row.size)
    return np.asarray(sample.table[sample.weights_column][sample.used], float)


def can_list(sample: Sample) -> bool:
    """Tell whether the observations are few enough to be given an array entry each."""
    return limits.can_list(sample.observations.frequencies.sum(), sample.distinct_row.size)


def checked_observations(sample: Sample) -> tuple[Integers, Integers]:
    """Return the table row and the distinct row of each observation that checks and plots use.

    They use all, unless frequencies make them too many. Then every row's frequency is scaled down
    by one factor, so that the data keep their proportions.
    """
    data = sample.observations
    most = min(_MOST_CHECKED, _MOST_NUMBERS // data.predictors.width)
    if data.frequencies.sum() <= (most := max(most, sample.distinct_row.size)):
        return sample.each_observation()
    chosen = systematic_sample(row_frequencies(sample), most)
    return np.flatnonzero(sample.used)[chosen], sample.distinct_row[chosen]
