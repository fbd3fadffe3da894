"""Integrate out the effects of a linear mixed model, as lme4 does (Bates and others 2015).

If the effects enter only the mean of a normal with one sd, their log-likelihood is a quadratic, and
given the other parameters they are exactly normal. A sampler then moves only those others. Their
density needs the rows only at effects of 0, where many more of them can be merged.
"""

from dataclasses import replace

import numpy as np

from bayeszi.arrays import Floats
from bayeszi.families.likelihood.blocks import Block, Likelihood, Term
from bayeszi.inference.geometry.curvature import effects_design
from bayeszi.target.effects.coupling import affordable_coupling
from bayeszi.target.effects.quadratic import Dispersion, Quadratic
from bayeszi.target.target import Target

_MOST_EFFECTS_PER_ROW = 0.75
"""With about as many effects as rows, the residual sd can come near 0, where the integral is a
difference of huge terms."""
_MOST_ROUNDING = 1e-7
"""The largest error in the log density at a mode. Far in the tails it may be some thousand times as
large, which is still well below anything that draws could show."""


def integrated(target: Target) -> Target | None:
    """Give the target with its effects integrated out, or None if that is inexact or too costly."""
    data, layout = target.data, target.layout
    if target.given_likelihood or target.size == len(layout.effect_labels):
        return None
    if not (found := _normal_term(target.likelihood())):
        return None
    term, weights = found
    [y], (mean, log_sd) = term.statistics, term.arguments
    assert mean.design is not None
    basis, offset = effects_design(mean.design), mean.design.offset
    if basis.shape[1] > _MOST_EFFECTS_PER_ROW * weights.sum():
        return None
    coupling = affordable_coupling(layout, abs(basis).T @ abs(basis), len(data.predictors))
    if not coupling.is_whole:
        return None
    weighted = basis.T.tocsr()
    weighted.data *= weights[weighted.indices]
    potential = weighted @ np.c_[y if offset is None else y - offset, -mean.design.matrix]
    quadratic = Quadratic(
        curvature=weighted @ basis,
        potentials={mean.parameter: potential},
        dispersions={mean.parameter: Dispersion(layout.slices[log_sd.parameter].start, 2.0, 1.0)},
        typical=layout.constants,
        coupling=coupling,
        is_exact=True,
    )
    designs = {name: replace(x, penalised=()) for name, x in data.predictors.designs.items()}
    at_zero = replace(data, predictors=data.predictors.with_designs(designs))
    return replace(target, given_likelihood=target.family.likelihood(at_zero), quadratic=quadratic)


def is_precise(target: Target, point: Floats) -> bool:
    """Say whether an integrated target's log density keeps enough digits near a point.

    It holds terms as large as u'r and u'Hu for a draw u of the effects, which nearly cancel if the
    groups differ by far more than their rows do.
    """
    effects = target.coordinates.effects
    [(name, potential)] = effects.quadratic.potentials.items()
    with np.errstate(all="ignore"):
        values = target.coordinates.values(point[None], np.random.default_rng(0))[0]
        u, coefficients = abs(values[effects.entries]), abs(values[target.layout.slices[name]])
        size = u @ (abs(potential) @ np.r_[1, coefficients] + abs(effects.quadratic.curvature) @ u)
        weight = effects.quadratic.dispersions[name].weight(effects.linked(values))
        return bool(np.finfo(float).eps * weight * size < _MOST_ROUNDING)


def _normal_term(likelihood: Likelihood) -> tuple[Term, Floats] | None:
    """Give the one term with effects, and its rows' weights, if it is a normal with one sd."""
    match [block for block in likelihood.blocks if _has_effects(block)]:
        case [Block(weights, ((Term(kernel, _, (_, log_sd)) as term,),), None)]:
            return (term, weights) if kernel.is_normal and log_sd.design is None else None
    return None


def _has_effects(block: Block) -> bool:
    linears = (x for terms in block.alternatives for term in terms for x in term.arguments)
    return any(each.design and each.design.penalised for each in linears)
