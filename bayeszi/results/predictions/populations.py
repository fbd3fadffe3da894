"""Supply the group effects for predicting a new group, a typical one, or their population."""

import hashlib
import math
from dataclasses import replace

import numpy as np

from bayeszi import limits
from bayeszi.arrays import Floats
from bayeszi.data.designs.design import Predictors
from bayeszi.data.designs.penalised_terms import GROUP, SMOOTH
from bayeszi.families.likelihood.blocks import Linked
from bayeszi.priors.parameters import Layout
from bayeszi.target.specification import Specification


def linked_with_new_groups(
    specification: Specification, values: Floats, predictors: Predictors
) -> Linked:
    """Return the draws on the link scale, adding effects for groups that were not in the fit.

    These are drawn from their population, with a seed that follows from the group's name. They
    therefore do not depend on which other rows are predicted.
    """
    layout = specification.layout
    linked, parts = layout.linked(values), layout.split(values)
    for effects, population in layout.populations:
        terms = predictors[str(layout[population.coefficients].predictor)].of_kind(population.kind)
        if not any(term.unseen for term in terms):
            continue
        unseen, blocks = [term.unseen for term in terms for _ in term.sd_names], []
        for block in population.covariances:
            shape = len(values), block.width, len(unseen[block.first_sd])
            # The effects are held up to four times over while they are put together.
            limits.require_memory(
                f"The effects of {shape[2]:,} new groups", 4 * math.prod(shape), limits.DRAW_BYTES,
                "Pass fewer rows at a time, or set groups to 'average'.",
            )  # fmt: skip
            z = np.empty(shape)
            for k, j in np.ndindex(z.shape[1:]):
                name = population.coefficients, block.first_sd + k, unseen[block.first_sd][j]
                key = hashlib.sha256(repr(name).encode()).digest()
                z[:, k, j] = np.random.default_rng(list(key)).standard_normal(len(values))
            fitted = linked[effects.name][:, block.effects].reshape(-1, block.width, block.levels)
            if z.size:
                rows = population.whitened(block, parts, parts[effects.name])
                for k, row in enumerate(rows):
                    z[:, k] = block.among_levels.draw_unseen(block.theta(parts), row, z[:, k])
            drawn = population.root(block, parts) @ z
            blocks.append(np.concatenate([fitted, drawn], axis=2).reshape(len(values), -1))
        linked[effects.name] = np.hstack(blocks)
    return linked


def without_group_effects(predictors: Predictors) -> Predictors:
    designs = predictors.designs.items()
    return predictors.with_designs(
        {name: replace(x, penalised=x.of_kind(SMOOTH)) for name, x in designs}
    )


def spreads_over_groups(
    layout: Layout, linked: Linked, predictors: Predictors
) -> dict[str, Floats]:
    """Return the sd over the population of groups of each linear predictor that has group terms.

    If a row has the columns b in a term whose effects have the covariance L L', that term adds
    b' L L' b to the variance.
    """
    spreads = {}
    for _, population in layout.populations:
        if population.kind != GROUP:
            continue
        parameter = str(layout[population.coefficients].predictor)
        parts = {name: layout[name].unlink(linked[name]) for name in population.hyperparameters}
        columns = [
            column
            for term in predictors[parameter].of_kind(GROUP)
            for column in ([np.ones(1)] if term.basis is None else term.basis.T)
        ]
        variance = 0.0
        for block in population.covariances:
            loadings = population.root(block, parts).mT @ np.array(columns[block.sds])
            variance = variance + block.among_levels.variance * np.sum(loadings**2, axis=-2)
        spreads[parameter] = np.sqrt(variance)
    return spreads
