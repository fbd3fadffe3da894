"""The prior correlation between the coefficients of different components' weights.

Each is a contrast with the reference component, so any two correlate by 1/2. Term by term,
independent u become the contrasts (u + c sum(u)) / sqrt(2), with c = (sqrt(K + 1) - 1) / K for K
contrasts.
"""

import math

import numpy as np

from bayeszi.arrays import Floats
from bayeszi.priors.transforms.contract import Context, ParameterMap
from bayeszi.runtime.jit import routine


class Contrasts(ParameterMap):
    """The step from independent coefficients to correlated ones."""

    @property
    def _root(self) -> Floats:
        assert self.parameter.by_component is not None
        return self.parameter.by_component.contrast_root()

    def constrain(self, values: Floats) -> None:
        values[..., self.entries] = values[..., self.entries] @ self._root

    def unconstrain(self, values: Floats) -> None:
        values[..., self.entries] = values[..., self.entries] @ np.linalg.inv(self._root)

    def log_jacobian(self, values: Floats) -> Floats:
        return np.full(values.shape[:-1], -self.parameter.log_basis_volumes.sum())

    def table(self, with_prior: bool) -> Floats:
        """Give the number of contrasts."""
        return np.array([len(self.parameter.vectors)], float)

    @staticmethod
    def compiled(context: Context) -> None:
        count = int(context.table[0])
        entries = slice(context.first, context.first + context.slots.size)
        if context.backwards:
            _apply_root(context.d_linked[entries], count, 1.0)
        # The backward pass undoes the step, since the previous map reads `linked` again.
        _apply_root(context.linked[entries], count, -1.0 if context.backwards else 1.0)


@routine
def _apply_root(entries: Floats, count: int, power: float) -> None:
    """Multiply by a power of the root of the contrasts' correlation matrix.

    The root's eigenvalues are sqrt((count + 1) / 2) for the mean, and sqrt(1 / 2) for the rest.
    """
    width = entries.size // count
    of_mean, of_rest = math.pow((count + 1) / 2, power / 2), math.pow(0.5, power / 2)
    for j in range(width):
        mean = 0.0
        for k in range(count):
            mean += entries[k * width + j] / count
        for k in range(count):
            entries[k * width + j] = of_mean * mean + of_rest * (entries[k * width + j] - mean)
