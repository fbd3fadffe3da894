"""Predictions and simulated responses, for the training rows or for new ones."""

import hashlib
import math
from typing import Any

import numpy as np
import pandas as pd

from bayeszi import limits
from bayeszi.arrays import Floats
from bayeszi.data.design import Predictors
from bayeszi.data.new_rows import NEW_LEVELS, NewRows, new_rows
from bayeszi.data.sample import Observations, Sample
from bayeszi.errors import BayesziError, choose, listing
from bayeszi.families.likelihood.blocks import Linked
from bayeszi.families.predictions import KINDS
from bayeszi.inference.diagnostics.convergence import COLUMNS
from bayeszi.results.batches import batches, describe, map_batches
from bayeszi.target.specification import Specification


def _linked(specification: Specification, values: Floats, predictors: Predictors) -> Linked:
    """The draws, with effects for groups that were not in the fit drawn from their population.

    Such a group's draws follow from its name, so that they are the same in any company.
    """
    layout = specification.layout
    linked = layout.linked(values)
    for effects, population in layout.populations:
        terms = predictors[str(layout[population.coefficients].predictor)].of_kind(population.kind)
        if not any(term.unseen for term in terms):
            continue
        unseen, blocks = [term.unseen for term in terms for _ in term.sd_names], []
        for own in population.covariances:
            z = np.empty((len(values), own.width, len(unseen[own.first_sd])))
            for k, j in np.ndindex(z.shape[1:]):
                name = population.coefficients, own.first_sd + k, unseen[own.first_sd][j]
                key = hashlib.sha256(repr(name).encode()).digest()
                z[:, k, j] = np.random.default_rng(list(key)).standard_normal(len(values))
            fitted = linked[effects.name][:, own.effects].reshape(-1, own.width, own.levels)
            drawn = population.root(own, layout.split(values)) @ z
            blocks.append(np.concatenate([fitted, drawn], axis=2).reshape(len(values), -1))
        linked[effects.name] = np.hstack(blocks)
    return linked


def predict(
    specification: Specification, values: Floats, data: Any, kind: str, new_levels: str = "raise"
) -> pd.DataFrame:
    prediction, family = choose("kind of prediction", kind, KINDS), specification.family
    if kind not in family.predictions:
        raise BayesziError(f"{prediction.elsewhere} This model has: {listing(family.predictions)}.")
    if specification.response_dims and not prediction.is_by_component:
        margins = specification.margins.items()
        tables = (predict(own, values, data, kind).add_prefix(f"{name}_") for name, own in margins)
        return pd.concat(tables, axis="columns")
    read_response = family.read_response if prediction.needs_response else None
    rows = new_rows(
        specification.sample, data, read_response, new_levels, prediction.needs_response
    )
    linked = _linked(specification, values, rows.predictors)
    y = np.zeros(len(rows.predictors)) if rows.y is None else rows.y
    given = None
    if prediction.needs_response:
        given = Observations(
            y, _times_seen(specification.sample, rows, data is None), rows.predictors
        )

    def summarise(batch: slice) -> Floats:
        if given:
            outcome = family.given_other_rows(linked, given, batch)
        else:
            outcome = family.outcome(family.arguments(linked, rows.predictors.take(batch)))
        draws = prediction.of(outcome, y[batch])
        if prediction.is_by_component:
            return draws.mean(axis=1).T
        return describe(np.broadcast_to(draws, (len(values), len(y[batch]))))

    width = len(values) * max(family.components, 1)
    table, columns = np.vstack(map_batches(summarise, len(y), width, "Predicting")), COLUMNS[:4]
    if prediction.is_by_component:
        columns = [f"component_{k}" for k in range(family.components)]
    return pd.DataFrame(rows.spread(table), index=rows.index, columns=columns)


def _times_seen(sample: Sample, rows: NewRows, are_fitted: bool) -> Floats:
    """How much each distinct row counts towards the membership of its unit."""
    weights = np.ones(len(rows.index))
    if are_fitted:
        counts = np.bincount(sample.distinct_row)
        weights[~sample.used] = 0.0
        weights[sample.used] = (sample.observations.weights / counts)[sample.distinct_row]
    return np.bincount(rows.distinct_row, weights[rows.complete], len(rows.predictors))


def simulate_rows(
    specification: Specification, values: Floats, predictors: Predictors, rng: np.random.Generator
) -> Floats:
    """A response for each draw and row."""
    shape = (len(values), len(predictors), *specification.sample.observations.y.shape[1:])
    fix = "Pass fewer rows at a time, or fit with fewer draws."
    limits.require_memory("The simulated responses", math.prod(shape), limits.DRAW_BYTES, fix)
    result, family = np.empty(shape), specification.family
    linked, everything = _linked(specification, values, predictors), slice(None)
    pieces = ((everything, rows) for rows in batches(shape[1], shape[0]))
    if predictors.units is not None:  # whose rows must be drawn together
        pieces = ((draws, everything) for draws in batches(shape[0], shape[1]))
    with np.errstate(all="ignore"):  # prior draws can overflow, which the samplers allow for
        for draws, rows in pieces:
            some = {name: x[draws] for name, x in linked.items()}
            outcome = family.outcome(family.arguments(some, predictors.take(rows)))
            result[draws, rows] = outcome.sample(result[draws, rows].shape[:2], rng)
    return result


def predictive_draws(
    specification: Specification,
    values: Floats,
    data: Any,
    rng: np.random.Generator,
    new_levels: str = "raise",
) -> tuple[Floats, pd.Index]:
    """For each row of `data`, or with None for each observation. Also gives the rows' labels."""
    sample = specification.sample
    if data is None:
        choose("choice for new_levels", new_levels, NEW_LEVELS)
        table_rows, rows = sample.each_observation()
        y = simulate_rows(specification, values, sample.observations.predictors.take(rows), rng)
        return whole_if_discrete(specification, y), sample.table.index[table_rows]
    new = new_rows(sample, data, new_levels=new_levels, with_units=True)
    y = np.full((len(values), len(new.index), *sample.observations.y.shape[1:]), np.nan)
    y[:, new.complete] = simulate_rows(
        specification, values, new.predictors.take(new.distinct_row), rng
    )
    return whole_if_discrete(specification, y), new.index


def whole_if_discrete(specification: Specification, y: Floats) -> Floats:
    """Integers, unless a value is missing or too large for one."""
    return (
        y.astype(np.int64)
        if specification.family.support.is_discrete and y.max(initial=0) < 2**62
        else y
    )
