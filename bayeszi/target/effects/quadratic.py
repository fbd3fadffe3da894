"""The quadratic approximation to the log-likelihood of the effects."""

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
"""The most effects for which a system is solved densely, and the relative ridge that it gets.

A dense solution is exact, but its cost grows as the cube of the size. The ridge is just above
rounding error, so that it matters only to a matrix that is singular in floating point.
"""


@dataclass(frozen=True, eq=False)
class Quadratic:
    """The function u'r - u'Hu / 2 of the effects u."""

    curvature: sparse.csr_array
    """The matrix H."""
    potentials: Mapping[str, Floats]
    """For each linear predictor, the matrix that gives its r when applied to (1, coefficients)."""
    dispersions: Mapping[str, Dispersion]
    typical: Floats
    """The values of all parameters at which the approximation was made."""
    coupling: Coupling
    is_exact: bool = False
    """Whether it is the effects' log-likelihood itself, all of which the coupling keeps.

    They are then integrated out of the target, and have no coordinates.
    """

    @classmethod
    def flat(cls, layout: Layout) -> "Quadratic":
        """Give the quadratic of no data, which makes all effects non-centred."""
        spans, size = predictor_spans(layout), len(layout.effect_labels)
        nothing, dispersions = sparse.csr_array((size, size)), dict.fromkeys(spans, Dispersion())
        potentials = {
            name: np.zeros((span.stop - span.start, 1 + layout[name].size))
            for name, span in spans.items()
        }
        coupling = affordable_coupling(layout, nothing, 0)
        return cls(nothing, potentials, dispersions, layout.constants, coupling)

    def within(self, sets: Integers, layout: Layout) -> "Quadratic":
        """Drop the elements of H between sets, and adjust r to keep u's mean at typical sds."""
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
    """Solve a system for each column. A large one is solved by conjugate gradients.

    This is needed exactly when a sparse factor of the matrix was found to be too costly.
    """
    if len(columns) <= _MOST_DENSE:
        return np.linalg.solve(matrix.toarray() + np.diag(_RIDGE * matrix.diagonal()), columns)
    from scipy.sparse.linalg import cg

    jacobi = sparse.diags_array(1 / matrix.diagonal())
    solutions = [cg(matrix, each, rtol=1e-10, maxiter=1000, M=jacobi)[0] for each in columns.T]
    return np.column_stack(solutions)
