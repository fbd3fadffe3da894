"""Fewer rows with nearly the same likelihood, on which to search for modes."""

from dataclasses import replace
from typing import Any

import numpy as np

from bayeszi.arrays import Floats
from bayeszi.data.formula import MEAN
from bayeszi.data.merging import merge_rows
from bayeszi.data.sample import Observations
from bayeszi.families.mixtures.least_squares import LeastSquares

_BINS, _EXPOSURE_BINS = 500, 12
_ROWS, _ROWS_PER_COLUMN = 1500, 40


def binned(data: Observations) -> Observations:
    """Neighbouring rows merged at their mean, in bins narrow both in rank and in value."""
    if data.y.size <= 4 * _BINS:
        return data
    design = data.predictors[MEAN]
    keys = _bins(data.y, _BINS) + (
        [] if design.offset is None else _bins(design.offset, _EXPOSURE_BINS)
    )
    merge = merge_rows(keys, data.y.size)
    if merge.first.size > data.y.size / 2:
        return data
    weights, predictors = merge.total(data.weights), data.predictors.take(merge.first)
    if design.offset is not None:
        offset = np.log(merge.total(data.weights * np.exp(design.offset)) / weights)
        predictors = predictors.with_designs({MEAN: replace(predictors[MEAN], offset=offset)})
    return Observations(merge.total(data.weights * data.y) / weights, weights, predictors)


def _bins(x: Floats, count: int) -> list[Any]:
    sample = np.sort(x[:: max(1, x.size // (40 * count))])
    edges = np.r_[sample[:: max(1, sample.size // count)], np.linspace(x.min(), x.max(), count)]
    return [np.searchsorted(np.unique(edges), x)]


def is_worth_sampling(data: Observations, size: int) -> bool:
    return len(data.y) > 4 * _wanted(data, size)


def _wanted(data: Observations, size: int) -> int:
    columns = sum(len(x.names) for x in data.predictors.designs.values()) + np.size(data.y[0])
    return max(_ROWS, _ROWS_PER_COLUMN * size * columns)


def sampled(rough: LeastSquares, size: int) -> Observations:
    """A systematic sample that favours outlying rows, so that a small cluster stays in it.

    This is the lightweight coreset of Bachem, Lucic and Krause (2018). Units are taken whole, and
    at their own weight.
    """
    data, wanted = rough.data, _wanted(rough.data, size)
    if (units := data.predictors.units) is not None:
        stride = min(len(data.y) // wanted, units.max() // (20 * size))
        if stride < 2:
            return data
        some = data.take(units % stride == 0, data.predictors.designs)
        predictors = replace(some.predictors, units=units[units % stride == 0] // stride)
        return replace(some, predictors=predictors)
    remoteness = (rough.residuals**2 @ rough.sds**-2) * data.weights
    chances = data.weights / data.count + remoteness / (remoteness.sum() or 1.0)
    chances /= chances.sum()
    marks = np.searchsorted(chances.cumsum(), (np.arange(wanted) + 0.5) / wanted)
    rows, counts = np.unique(marks, return_counts=True)
    expected = wanted * chances[rows]
    weights = data.weights[rows] * np.where(expected < 1, counts / expected, 1.0)
    return Observations(data.y[rows], weights, data.predictors.take(rows))
