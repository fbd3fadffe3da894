"""The correlation matrices of group terms, and their LKJ prior.

The coordinates y give the partial correlations tanh(y). Under LKJ they are independent, and with
the Jacobian each has a density proportional to (1 - tanh(y)^2)^a, for an a from `beta_shapes`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from bayeszi.arrays import Floats, Tensor
from bayeszi.errors import BayesziError
from bayeszi.priors.correlations import beta_shapes, from_partials, require_definite, to_partials
from bayeszi.priors.distributions import Prior
from bayeszi.priors.slots import log_expit
from bayeszi.priors.transforms.contract import Context, OneToOne, Parts
from bayeszi.priors.transforms.population import Covariance

_LARGEST = 18.0
"""The largest coordinate that is used. Beyond it tanh rounds to 1, and the matrix is singular."""
_NEARLY_ONE = 1 - 1e-12
"""The bound on drawn partial correlations, for the same reason."""
_LEAST_ETA = 0.5
"""The least eta that users may give. Below it, much of the prior lies where tanh rounds to 1."""


@dataclass(frozen=True)
class Correlations(OneToOne):
    """The transform of the correlations of these covariances, laid end to end."""

    matrices: tuple[Covariance, ...]

    pymc_name = "partial"

    def to_values(self, u: Tensor, xp: Any = np) -> Tensor:
        partials = xp.tanh(u)
        blocks = [from_partials(partials[..., x.correlations], x.width, xp) for x in self.matrices]
        return xp.concatenate(blocks, axis=-1)

    def to_coordinates(self, x: Tensor, xp: Any = np) -> Tensor:
        return xp.arctanh(self._partials(x, xp))

    def log_jacobians(self, u: Tensor, xp: Any = np) -> Tensor:
        """Give a log(1 - tanh(y)^2) for each y, with the a of LKJ(1), whose density is uniform."""
        powers = np.concatenate([beta_shapes(1.0, each.width) for each in self.matrices])
        return -2 * powers * xp.log(xp.cosh(u))

    def constrain(self, values: Floats) -> None:
        y = values[..., self.entries].clip(-_LARGEST, _LARGEST)
        values[..., self.entries] = self.to_values(y)

    def as_compiled(self, values: Floats) -> Floats:
        return np.asarray(self.to_coordinates(values))

    def _partials(self, values: Tensor, xp: Any) -> Tensor:
        blocks = [to_partials(values[..., x.correlations], x.width, xp) for x in self.matrices]
        return xp.concatenate(blocks, axis=-1)

    @property
    def _etas(self) -> Floats:
        return np.array([prior.arguments[0] for prior in self.parameter.priors])

    @property
    def _shapes(self) -> Floats:
        etas = self._etas
        return np.hstack([beta_shapes(etas[x.first_correlation], x.width) for x in self.matrices])

    def checked(self, priors: Sequence[Prior]) -> tuple[Prior, ...]:
        priors = tuple(Prior("lkj", (1.0,)) if each.is_flat else each for each in priors)
        for matrix in self.matrices:
            first, *others = priors[matrix.correlations]
            if first.name != "lkj" or any(each != first for each in others):
                raise BayesziError(
                    f"The correlations of {matrix.term} take one prior together, such as lkj(2). "
                    "To hold them at 0, write || for its bar."
                )
            if first.arguments[0] < _LEAST_ETA:
                raise BayesziError(
                    f"{first} puts correlations so near to 1 and -1 that they cannot be computed "
                    f"with. Use an eta of at least {_LEAST_ETA}; lkj(1) is uniform."
                )
        return priors

    def require_valid(self, values: Floats, what: str) -> None:
        super().require_valid(values, what)
        for each in self.matrices:
            require_definite(values[each.correlations], each.width, each.term, what)

    def log_prior(self, parts: Parts, xp: Any = np) -> Tensor:
        """Give the terms of (eta - 1) log det R, normalised.

        The determinant of a correlation matrix R is the product of 1 - p^2 over its partial
        correlations p.
        """
        partials = self._partials(parts[self.parameter.name], xp)
        return (self._etas - 1) * xp.log1p(-(partials**2)) - special.betaln(self._shapes, 0.5)

    def log_constant(self) -> float:
        return -float(special.betaln(self._shapes, 0.5).sum())

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        blocks = []
        for each in self.matrices:
            shapes = self._shapes[each.correlations]
            partials = 2 * rng.beta(shapes, shapes, (count, shapes.size)) - 1
            blocks.append(from_partials(partials.clip(-_NEARLY_ONE, _NEARLY_ONE), each.width))
        return np.hstack(blocks)

    def table(self, with_prior: bool) -> Floats:
        """Give the power a of each entry."""
        return self._shapes if with_prior else np.zeros(self.parameter.size)

    @staticmethod
    def compiled(context: Context) -> None:
        """Leave y itself in `linked`, and add a log(1 - tanh(y)^2) to the log prior.

        That is computed as 2 a (log expit(2 y) - y + log 2), and has the derivative -2 a tanh(y).
        """
        for i in range(context.slots.size):
            entry, coordinate = context.first + i, context.slots[i]["coordinate"]
            y = context.linked[entry] = context.point[coordinate]
            if context.backwards:
                shape = context.table[i]
                context.log_prior[0] += 2 * shape * (log_expit(2 * y) - y + math.log(2))
                context.gradient[coordinate] = context.d_linked[entry] - 2 * shape * math.tanh(y)
