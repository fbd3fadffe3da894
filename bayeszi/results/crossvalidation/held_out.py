"""Estimate the predictive density of rows that a fit has not seen.

A row of a new group is predicted over the population of groups. Its likelihood can be far narrower
than that, so that hardly any draw of the group's effect falls within it. Each draw therefore also
tries a value of the mean's predictor from a proposal near the row, and the two are combined by the
balance heuristic (Veach and Guibas 1995). The proposal changes the error, never the expectation.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from bayeszi.arrays import Floats, Integers, Mask, thinned
from bayeszi.data.designs.design import Predictors
from bayeszi.data.designs.penalised_terms import GROUP, SMOOTH
from bayeszi.data.formulas.formula import MEAN
from bayeszi.results.batches import batches
from bayeszi.results.posterior import Posterior
from bayeszi.results.predictions.populations import spreads_over_groups
from bayeszi.results.predictions.quantity import Quantity
from bayeszi.target.specification import Specification

_PROPOSAL_DRAWS = 100
"""How many draws place a proposal. It need only be roughly right."""


class Proposal(NamedTuple):
    """A Cauchy distribution of the mean's linear predictor, for each distinct row."""

    location: Floats
    scale: Floats

    @classmethod
    def near_rows(cls, posterior: Posterior) -> "Proposal | None":
        """Centre the proposals on the whole fit, or return None if the mean has no group terms."""
        specification = posterior.specification
        predictors = specification.sample.observations.predictors
        if not predictors[MEAN].of_kind(GROUP):
            return None
        linked = specification.layout.linked(thinned(posterior.values, _PROPOSAL_DRAWS))
        pieces = []
        for rows in batches(len(predictors), _PROPOSAL_DRAWS):
            [eta] = Quantity(specification, ("link",)).evaluate(linked, predictors.take(rows))
            pieces.append([eta.mean(axis=0), 2 * eta.std(axis=0)])
        return cls(*np.hstack(pieces))


class Scores(NamedTuple):
    """The log predictive density of some observations, and how well each is estimated."""

    log_density: Floats
    effective_draws: Floats
    """How many draws carry the average."""


def scores(log_likelihood: Callable[[Integers], Floats], rows: Integers, draws: int) -> Scores:
    """Average over draws the likelihood of one observation at each of these distinct rows."""
    distinct, places = np.unique(rows, return_inverse=True)
    pieces = []
    for batch in batches(distinct.size, draws):
        terms = log_likelihood(distinct[batch])
        total = special.logsumexp(terms, axis=0)
        with np.errstate(invalid="ignore"):  # if the row is impossible
            effective = np.exp(2 * total - special.logsumexp(2 * terms, axis=0))
        pieces.append([total - math.log(draws), effective])
    return Scores(*np.hstack(pieces)[:, places])


def held_out_log_likelihood(
    specification: Specification,
    values: Floats,
    known: Floats,
    proposal: Proposal | None,
    rng: np.random.Generator,
) -> Callable[[Integers], Floats]:
    """Make a function that gives, for each draw, the log of an unbiased estimate of a likelihood.

    It takes the indices of distinct rows. `known` is the weight that each row had in the fit.
    """
    family, layout = specification.family, specification.layout
    data = specification.sample.observations
    terms = data.predictors[MEAN].of_kind(GROUP)
    # A level that is related to others is not new: the fit has drawn its effect given theirs.
    is_new = [
        (np.bincount(x.level, known, x.level_count)[x.level] == 0)
        & (not (x.among_levels and x.among_levels.is_related))
        for x in terms
    ]
    if proposal is None or not np.any(is_new):
        return partial(specification.log_likelihood, values, known=known)
    linked = layout.linked(values)
    fitted, new = (_only_where(data.predictors, x) for x in (np.logical_not(is_new), is_new))

    def log_likelihood(rows: Integers) -> Floats:
        eta = family.arguments(linked, fitted.take(rows))
        spread = spreads_over_groups(layout, linked, new.take(rows))[MEAN]
        weights = np.asarray(1.0 if data.multipliers is None else data.multipliers[rows])
        population = stats.norm(eta[MEAN], np.where(spread > 0, spread, 1.0))
        near = stats.cauchy(proposal.location[rows], proposal.scale[rows].clip(min=1e-300))

        def given(mean: Floats) -> Floats:
            outcome = family.outcome(eta | {MEAN: mean})
            found = family.weighted_log_density(outcome, data.y[rows], weights)
            return np.where(np.isnan(found), -np.inf, found)

        with np.errstate(all="ignore"):
            tries = (each.rvs(spread.shape, rng) for each in (population, near))
            shares = [
                given(x) + special.log_expit(population.logpdf(x) - near.logpdf(x)) for x in tries
            ]
            return np.where(spread > 0, np.logaddexp(*shares), given(eta[MEAN]))

    return log_likelihood


def _only_where(predictors: Predictors, masks: Iterable[Mask]) -> Predictors:
    """Switch off each of the mean's group terms in the rows outside its mask."""
    design = predictors[MEAN]
    terms = (
        replace(term, basis=mask[:, None] * (1.0 if term.basis is None else term.basis))
        for term, mask in zip(design.of_kind(GROUP), masks, strict=True)
    )
    penalised = (*terms, *design.of_kind(SMOOTH))
    return predictors.with_designs({MEAN: replace(design, penalised=penalised)})
