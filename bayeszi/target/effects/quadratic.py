"""The quadratic that stands for the effects' log-likelihood."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from bayeszi.arrays import Floats, Integers
from bayeszi.priors.parameters import Layout
from bayeszi.target.effects.coupling import Coupling, affordable_coupling, symmetric, within
from bayeszi.target.effects.placement import placed, predictor_spans
from bayeszi.target.effects.transport import Dispersion as Dispersion

_MOST_DENSE, _RIDGE = 400, 1e-13


@dataclass(frozen=True, eq=False)
class Quadratic:
    """u'r - u'Hu / 2, where a predictor's r is `potentials[name] @ (1, its coefficients)`."""

    curvature: sparse.csr_array
    """H."""
    potentials: Mapping[str, Floats]
    dispersions: Mapping[str, Dispersion]
    typical: Floats
    """The values of all parameters at which it was taken."""
    coupling: Coupling

    @classmethod
    def flat(cls, layout: Layout) -> "Quadratic":
        """Of no data, which makes all effects non-centred."""
        spans, size = predictor_spans(layout), len(layout.effect_labels)
        nothing, dispersions = sparse.csr_array((size, size)), dict.fromkeys(spans, Dispersion())
        potentials = {
            name: np.zeros((span.stop - span.start, 1 + layout[name].size))
            for name, span in spans.items()
        }
        coupling = affordable_coupling(layout, nothing, 0)
        return cls(nothing, potentials, dispersions, layout.constants, coupling)

    def within(self, sets: Integers, layout: Layout) -> "Quadratic":
        """Without the elements of H between sets, and with the same mean of u at typical sds."""
        if (kept := within(self.curvature, sets)) is self.curvature:
            return self
        whole = self.curvature + _prior_precision(layout, self.typical)
        dropped, potentials = self.curvature - kept, {}
        for name, span in predictor_spans(layout).items():
            means = _solve(whole[span, span], self.potentials[name])
            potentials[name] = self.potentials[name] - dropped[span, span] @ means
        return replace(self, curvature=kept, potentials=potentials)


def _prior_precision(layout: Layout, values: Floats) -> sparse.csr_array:
    pieces = [(*each.elements(), each.precision(layout.split(values))) for each in placed(layout)]
    rows, columns, numbers = map(np.concatenate, zip(*pieces, strict=True))
    return symmetric(rows, columns, numbers, len(layout.effect_labels))


def _solve(matrix: sparse.csr_array, columns: Floats) -> Floats:
    """If it is large, by conjugate gradients, since a factor is what cannot be afforded."""
    if len(columns) <= _MOST_DENSE:
        return np.linalg.solve(matrix.toarray() + np.diag(_RIDGE * matrix.diagonal()), columns)
    from scipy.sparse.linalg import cg

    jacobi = sparse.diags_array(1 / matrix.diagonal())
    solutions = [cg(matrix, each, rtol=1e-10, maxiter=1000, M=jacobi)[0] for each in columns.T]
    return np.column_stack(solutions)
