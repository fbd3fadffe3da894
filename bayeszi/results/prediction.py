"""Predictions and simulated responses, for the training rows or for new ones."""

import hashlib
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from bayeszi import limits
from bayeszi.arrays import Floats
from bayeszi.data.new_rows import NEW_LEVELS, new_rows
from bayeszi.data.sample import Predictors
from bayeszi.errors import BayesziError, choose
from bayeszi.families.blocks import Linked
from bayeszi.families.mixture import Mixture
from bayeszi.families.regression import Regression, Zeros
from bayeszi.inference.diagnostics.convergence import COLUMNS
from bayeszi.priors.groups import effect_name
from bayeszi.results.batches import batches, describe, map_batches
from bayeszi.target.specification import Specification

KINDS: dict[str, Callable[[Any, Floats], Floats]] = {
    "mean": lambda outcome, y: outcome.mean(),
    "prob_zero": lambda outcome, y: outcome.prob_zero(),
    "structural_zero": lambda outcome, y: outcome.structural_zero(y),
    "membership": lambda outcome, y: outcome.responsibilities(y),
}


def _linked(specification: Specification, values: Floats, predictors: Predictors) -> Linked:
    """The draws, with effects for groups that were not in the fit drawn from their population.

    Such a group's draws follow from its name, so that they are the same in any company.
    """
    linked = specification.layout.linked(values)
    for name, design in (("coef", predictors.main), ("zero_coef", predictors.zero)):
        if design.groups and design.groups.unseen:
            effects = specification.layout[effect_name(name)]
            assert effects.population is not None
            sds, columns = np.exp(linked[effects.population.sd]), [linked[effects.name]]
            for j, level in design.groups.unseen:
                rng = np.random.default_rng(
                    list(hashlib.sha256(repr((name, j, level)).encode()).digest())
                )
                columns.append((sds[:, j] * rng.standard_normal(len(values)))[:, None])
            linked[effects.name] = np.hstack(columns)
    return linked


def predict(
    specification: Specification, values: Floats, data: Any, kind: str, new_levels: str = "raise"
) -> pd.DataFrame:
    quantity, family = choose("kind of prediction", kind, KINDS), specification.family
    if kind == "membership" and not isinstance(family, Mixture):
        raise BayesziError("kind='membership' is for mixtures. Use mean or prob_zero.")
    if kind == "structural_zero" and not (
        isinstance(family, Regression) and family.zeros is Zeros.INFLATED
    ):
        raise BayesziError("Only zip and zinb have structural zeros among others. Use prob_zero.")
    given_y = kind in ("structural_zero", "membership")
    rows = new_rows(
        specification.sample, data, family.read_response if given_y else None, new_levels
    )
    linked = _linked(specification, values, rows.predictors)
    y = np.zeros(len(rows.predictors)) if rows.y is None else rows.y

    def summarise(batch: slice) -> Floats:
        draws = quantity(
            family.outcome(family.inputs(linked, rows.predictors.take(batch))), y[batch]
        )
        if kind == "membership":
            return draws.mean(axis=1).T
        return describe(np.broadcast_to(draws, (len(values), y[batch].size)))

    size = specification.components or 1
    table = np.vstack(map_batches(summarise, y.size, len(values) * size, "Predicting"))
    columns = [f"component_{k}" for k in range(size)] if kind == "membership" else COLUMNS[:4]
    return pd.DataFrame(rows.spread(table), index=rows.index, columns=columns)


def simulate_rows(
    specification: Specification, values: Floats, predictors: Predictors, rng: np.random.Generator
) -> Floats:
    """A response for each draw and row."""
    shape = (len(values), len(predictors))
    fix = "Pass fewer rows at a time, or fit with fewer draws."
    limits.require_memory("The simulated responses", shape[0] * shape[1], limits.DRAW_BYTES, fix)
    result, family = np.empty(shape), specification.family
    linked = _linked(specification, values, predictors)
    with np.errstate(all="ignore"):  # prior draws can overflow, which the samplers allow for
        for batch in batches(shape[1], shape[0]):
            outcome = family.outcome(family.inputs(linked, predictors.take(batch)))
            result[:, batch] = outcome.sample(result[:, batch].shape, rng)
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
    new = new_rows(sample, data, new_levels=new_levels)
    y = np.full((len(values), len(new.index)), np.nan)
    y[:, new.complete] = simulate_rows(
        specification, values, new.predictors.take(new.distinct_row), rng
    )
    return whole_if_discrete(specification, y), new.index


def whole_if_discrete(specification: Specification, y: Floats) -> Floats:
    """Integers, unless a value is missing or too large for one."""
    return (
        y.astype(np.int64) if specification.family.is_discrete and y.max(initial=0) < 2**62 else y
    )
