"""Make coresets: fewer, weighted rows with nearly the same likelihood, for the search to use."""

from dataclasses import replace

import numpy as np

from bayeszi.arrays import Floats, Integers, systematic_sample
from bayeszi.data.designs.design import Design
from bayeszi.data.designs.rank import dependencies, standardised
from bayeszi.data.formulas.formula import MEAN
from bayeszi.data.sample import Observations
from bayeszi.data.tables.merging import merge_rows
from bayeszi.families.mixtures.least_squares import LeastSquares

_BINS, _EXPOSURE_BINS = 500, 12
"""The bins of the response and of the offset. More resolve narrow components, and cost more."""
_ROWS, _ROWS_PER_COLUMN, _UNITS_PER_COMPONENT = 1500, 40, 20
"""A sample has at least this many rows, this many for each column and component, and this many
units for each component. A larger one ranks the optima more surely, but slows every climb."""


def binned(data: Observations) -> Observations:
    """Merge neighbouring rows at their mean, if that at least halves a large number of rows.

    It serves mixtures without predictors.
    """
    if data.y.size <= 4 * _BINS:
        return data
    design = data.predictors[MEAN]
    keys = [_bins(data.y, _BINS)]
    if design.offset is not None:
        keys.append(_bins(design.offset, _EXPOSURE_BINS))
    merge = merge_rows(keys, data.y.size)
    if merge.first.size > data.y.size / 2:
        return data
    weights, predictors = merge.total(data.weights), data.predictors.take(merge.first)
    if design.offset is not None:
        offset = np.log(merge.total(data.weights * np.exp(design.offset)) / weights)
        predictors = predictors.with_designs({MEAN: replace(predictors[MEAN], offset=offset)})
    return Observations(merge.total(data.weights * data.y) / weights, weights, predictors)


def _bins(x: Floats, count: int) -> Integers:
    """Number the bins of x, whose edges lie both at its quantiles and at equal steps."""
    sample = np.sort(x[:: max(1, x.size // (40 * count))])
    edges = np.r_[sample[:: max(1, sample.size // count)], np.linspace(x.min(), x.max(), count)]
    return np.searchsorted(np.unique(edges), x)


def sampled(ols: LeastSquares, size: int) -> Observations:
    """Sample many rows down to few, favouring large residuals and leverages to keep what is rare.

    It is like the lightweight coreset of Bachem, Lucic and Krause (2018). All rows are kept if they
    are not many, or if a design would lose rank.
    """
    data = ols.data
    columns = sum(len(x.names) for x in data.predictors.designs.values()) + np.size(data.y[0])
    wanted = max(_ROWS, _ROWS_PER_COLUMN * size * columns)
    if len(data.y) <= 4 * wanted:
        return data
    designs = dict.fromkeys(filter(None, map(data.predictors.varying, data.predictors.designs)))
    claims = [1.0, ols.residuals**2 @ ols.sds**-2, *(_leverages(x, data.weights) for x in designs)]
    chances = sum(x * data.weights / (np.sum(x * data.weights) or 1.0) for x in claims)
    if data.predictors.units is None:
        some = _some_rows(data, chances / np.sum(chances), wanted)
    else:
        some = _some_units(data, chances / np.sum(chances), wanted, size)
    kept = some.predictors.designs.values()
    return data if any(dependencies(x.matrix, x.has_intercept).any() for x in kept) else some


def _leverages(design: Design, weights: Floats) -> Floats:
    x = standardised(design.matrix, design.has_intercept)
    return np.asarray(np.vecdot(x @ np.linalg.pinv((x.T * weights) @ x, hermitian=True), x))


def _some_rows(data: Observations, chances: Floats, wanted: int) -> Observations:
    """Take a systematic sample of rows, and weight each by the inverse of its chance."""
    rows, counts = np.unique(systematic_sample(chances, wanted), return_counts=True)
    expected = wanted * chances[rows]
    weights = data.weights[rows] * np.where(expected < 1, counts / expected, 1.0)
    return Observations(data.y[rows], weights, data.predictors.take(rows))


def _some_units(data: Observations, chances: Floats, wanted: int, size: int) -> Observations:
    """Sample whole units at random, since a fixed stride could fall in step with the ids' order.

    They keep their weights: a heavier unit would count as more rows, and not as more units.
    """
    units = np.asarray(data.predictors.units)
    of_units = np.bincount(units, chances)
    count = max(wanted * of_units.size // units.size, _UNITS_PER_COMPONENT * size)
    if 2 * count > of_units.size:
        return data
    chosen = np.random.default_rng(0).choice(of_units.size, count, replace=False, p=of_units)
    return data.reweighted(data.weights * np.isin(units, chosen))
