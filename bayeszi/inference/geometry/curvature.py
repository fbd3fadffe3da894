"""Approximate the log-likelihood by a quadratic in the effects of group terms and smooths.

Each row's log-likelihood is replaced by a parabola in its linear predictor, fitted over the range
that the predictor may take. With Z the effects' design and W the parabolas' curvatures, the effects
have the curvature Z'WZ. A target uses this to choose coordinates in which its effects are nearly
standard normal. The posterior itself stays exact.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from bayeszi.arrays import Floats
from bayeszi.data.designs.design import Design
from bayeszi.families.likelihood.blocks import Linear, Linked
from bayeszi.target.effects.coupling import Coupling, affordable_coupling
from bayeszi.target.effects.placement import predictor_spans
from bayeszi.target.effects.quadratic import Dispersion, Quadratic
from bayeszi.target.target import Target

_DISPERSION_STEP, _BATCH = 1.5, 4096
"""A dispersion is moved this far either way on its link scale, to see how the curvature follows it.
Predictors are evaluated for this many rows at a time, which bounds the memory."""


class QuadraticFitter:
    """Fits quadratics to one target, and keeps the designs and sparsity that they share."""

    def __init__(self, target: Target) -> None:
        layout, predictors = target.layout, target.data.predictors
        self.target = target.with_likelihood(target.likelihood())  # merged once for all
        self.spans = predictor_spans(layout)
        self.keys = {name: str(layout[name].predictor) for name in self.spans}
        self.bases = {name: effects_design(predictors[key]) for name, key in self.keys.items()}
        self.coupling = target.quadratic.coupling if target.quadratic else self._coupling()

    def _coupling(self) -> Coupling:
        shared = sparse.block_diag([abs(x).T @ abs(x) for x in self.bases.values()], "csr")
        return affordable_coupling(self.target.layout, shared, len(self.target.data.predictors))

    def transported(self, centre: Floats, draws: Floats) -> Target:
        """Give the target whose effects' coordinates follow a quadratic about the values `centre`.

        The spread of each row's predictor among `draws` sets the range of its parabola.
        """
        family, layout = self.target.family, self.target.layout
        predictors = self.target.data.predictors
        eta = family.arguments(layout.linked(centre), predictors)
        linears, scattered = family.linears(predictors), layout.linked(draws)
        effects = centre[-len(layout.effect_labels) :]
        blocks, potentials, dispersions = [], {}, {}
        for name, key in self.keys.items():
            # At sqrt(3) sds, differences are three-point Gauss-Hermite means of the derivatives.
            step = np.sqrt(3) * _sds(linears[key], scattered, len(predictors))
            stencil = _Stencil(self.target, eta, key, np.where(step > 0, step, 1.0))
            (gradient, weight), basis = stencil.derivatives(), self.bases[name]
            weighted = basis.T.tocsr()
            weighted.data *= weight[weighted.indices]
            blocks.append(curvature := weighted @ basis)
            slopes = -(weighted @ predictors[key].matrix)
            here = basis.T @ gradient + curvature @ effects[self.spans[name]]
            potentials[name] = np.c_[here - slopes @ centre[layout.slices[name]], slopes]
            dispersions[name] = self._dispersion(stencil, weight.sum(), centre)
        whole = sparse.block_diag(blocks, "csr")
        quadratic = Quadratic(whole, potentials, dispersions, centre, self.coupling)
        return replace(self.target, quadratic=quadratic)

    def _dispersion(self, stencil: "_Stencil", curvature: float, centre: Floats) -> Dispersion:
        """Find the other parameter on which the total curvature depends most, and how it does.

        The reciprocal of the curvature is taken to change by the factor 1 + share (exp(exponent d)
        - 1) when that parameter moves by d. A step either way gives both numbers.
        """
        target, found = self.target, [Dispersion()]
        for key, linear in target.family.linears(target.data.predictors).items():
            if key == stencil.key or (linear.design and not linear.design.has_intercept):
                continue
            steps = (-_DISPERSION_STEP, _DISPERSION_STEP)
            totals = [stencil.shifted(key, step).derivatives()[1].sum() for step in steps]
            with np.errstate(all="ignore"):
                below, above = np.divide(curvature, totals) - 1  # changes in the variance
                exponent = np.log(-above / below) / _DISPERSION_STEP
                share = min(above / np.expm1(exponent * _DISPERSION_STEP), 1.0)
            if np.isfinite(exponent) and share > 0:
                entry = target.layout.slices[linear.parameter].start
                anchor = target.coordinates.effects.linked(centre)[entry]
                found.append(Dispersion(entry, exponent, share, anchor))
        return max(found, key=lambda each: abs(each.exponent) * each.share)


@dataclass(frozen=True)
class _Stencil:
    """Takes central differences of each row's log-likelihood in the linear predictor `key`."""

    target: Target
    eta: Mapping[Any, Floats]
    key: str
    step: Floats

    def shifted(self, key: str, by: Floats | float) -> "_Stencil":
        return replace(self, eta={**self.eta, key: self.eta[key] + by})

    def derivatives(self) -> tuple[Floats, Floats]:
        """Give each row's gradient and curvature. Where the log-likelihood is convex, that is 0."""
        data, step = self.target.data, self.step
        outcome = self.target.family.outcome(self.shifted(self.key, np.outer([-1, 0, 1], step)).eta)
        with np.errstate(all="ignore"):
            below, at, above = data.weights * outcome.log_density(data.y)
            gradient, curvature = (above - below) / (2 * step), (2 * at - below - above) / step**2
        is_known = np.isfinite(curvature)
        return np.where(is_known, gradient, 0.0), np.where(is_known, curvature.clip(min=0.0), 0.0)


def _sds(linear: Linear, draws: Linked, rows: int) -> Floats:
    """Give the sd of each row's linear predictor over the draws."""
    batches = (linear.take(slice(first, first + _BATCH)) for first in range(0, rows, _BATCH))
    return np.concatenate([each.evaluate(draws).std(axis=0) for each in batches])


def effects_design(design: Design) -> sparse.csr_array:
    """Give the sparse matrix Z by which the effects u add Z u to the linear predictor."""
    columns, numbers, first = list[Floats](), [], 0
    for term in design.penalised:
        columns += (first + term.places(k) for k in range(len(term.columns)))
        numbers.append(np.ones(term.level.size) if term.basis is None else term.basis)
        first += term.size
    rows = len(design.matrix)
    entries = np.column_stack(numbers).ravel(), np.column_stack(columns).ravel()
    basis = sparse.csr_array((*entries, len(columns) * np.arange(rows + 1)), (rows, first))
    basis.eliminate_zeros()
    return basis
