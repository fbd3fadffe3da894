"""After the weights' coefficients have their own transform, the correlation between components.

Independent u become the contrasts (u + c sum(u)) / sqrt(2), for each term by itself.
"""

import math

import numpy as np

from bayeszi.arrays import Floats, Records
from bayeszi.runtime.jit import routine
from bayeszi.target.transforms.contract import Map


class Contrasts(Map):
    @property
    def _root(self) -> Floats:
        assert self.parameter.by_component is not None
        return self.parameter.by_component.contrast_root()

    def constrain(self, values: Floats) -> None:
        values[..., self.entries] = values[..., self.entries] @ self._root

    def unconstrain(self, values: Floats) -> None:
        values[..., self.entries] = values[..., self.entries] @ np.linalg.inv(self._root)

    def pack(self, slots: Records, with_density: bool) -> float:
        slots["vectors"][-1] = len(self.parameter.vectors)
        return 0.0

    @staticmethod
    def compiled(
        slots: Records,
        basis: Floats,
        first: int,
        point: Floats,
        linked: Floats,
        d_linked: Floats,
        gradient: Floats,
        log_prior: Floats,
        backwards: bool,
    ) -> None:
        count, end = slots[slots.size - 1]["vectors"], first + slots.size
        _apply_root(d_linked[first:end] if backwards else linked[first:end], count, 1.0)
        if backwards:  # the transform before this one reads its own numbers again
            _apply_root(linked[first:end], count, -1.0)


@routine
def _apply_root(entries: Floats, count: int, power: float) -> None:
    """Its eigenvalues are sqrt((count + 1) / 2) for the mean, and sqrt(1 / 2) for the rest."""
    width = entries.size // count
    of_mean, of_rest = math.pow((count + 1) / 2, power / 2), math.pow(0.5, power / 2)
    for j in range(width):
        mean = 0.0
        for k in range(count):
            mean += entries[k * width + j] / count
        for k in range(count):
            entries[k * width + j] = of_mean * mean + of_rest * (entries[k * width + j] - mean)
