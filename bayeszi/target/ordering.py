"""A target confined to one of the equal copies that a mixture's posterior has.

Exchanging two components with the same priors changes nothing, so such a posterior repeats itself
once for each permutation. A method that fits one proposal or grid to the whole posterior needs only
the copy in which the components are in order. `Ordered` gives it that copy, and the method need
not know what a component is. A model without exchangeable components has a single copy, and every
operation here then leaves its points alone.
"""

from dataclasses import dataclass, replace

import numpy as np

from bayeszi.arrays import Floats, Integers, Mask
from bayeszi.priors.relabelling import Relabelling
from bayeszi.runtime.workers import Workers
from bayeszi.target.target import Target


@dataclass(frozen=True, eq=False)
class Ordered:
    """A target whose density is zero outside the region where its components are in order."""

    target: Target
    relabelling: Relabelling

    @classmethod
    def of(cls, target: Target) -> "Ordered":
        """Order a target as its components are numbered for users."""
        return cls(target, target.relabelling)

    def clearest(self, values: Floats) -> "Ordered":
        """Order it instead by whatever holds the components furthest apart in these draws."""
        return replace(self, relabelling=self.relabelling.clearest(values))

    @property
    def has_symmetries(self) -> bool:
        """Whether the posterior has more than one copy."""
        return bool(self.relabelling.classes)

    @property
    def log_copies(self) -> float:
        """The log of the number of copies, by which the target's integral exceeds this one's."""
        return self.relabelling.log_copies

    def log_density(
        self, points: Floats, workers: Workers | None = None, stage: str = ""
    ) -> Floats:
        """Give the target's log density at points in the region, and -inf at others."""
        return self.in_order(points, self.target.log_density(points, workers, stage))

    def in_order(self, points: Floats, log_densities: Floats) -> Floats:
        """Turn log densities that the target has already given into those of `log_density`."""
        return np.where(self.contains(points), log_densities, -np.inf)

    def contains(self, points: Floats) -> Mask:
        """Say which points lie in the region."""
        if not self.has_symmetries:
            return np.ones(points.shape[:-1], bool)
        return self.relabelling.is_sorted(self.target.coordinates.values(points))

    def sorted(self, points: Floats) -> Floats:
        """Give the copy of each point that lies in the region."""
        if not self.has_symmetries:
            return points
        coordinates = self.target.coordinates
        if (is_sorted := self.relabelling.is_sorted(values := coordinates.values(points))).all():
            return points
        copies = coordinates.nearest(self.relabelling.sorted(values))
        return np.where(is_sorted[..., None], points, copies)

    def shuffled(self, points: Floats, rng: np.random.Generator) -> Floats:
        """Give a random copy of each point. Draws from the region become draws from the target."""
        if not self.has_symmetries:
            return points
        return self.permuted(points, self.relabelling.random_orders(len(points), rng))

    def orders(self, points: Floats) -> Integers:
        """Give the permutation of the components that sorts each point."""
        return self.relabelling.order(self.target.coordinates.values(points))

    def permuted(self, points: Floats, order: Integers) -> Floats:
        """Give the same points with their components in another order."""
        coordinates = self.target.coordinates
        return coordinates.nearest(self.relabelling.permuted(coordinates.values(points), order))
