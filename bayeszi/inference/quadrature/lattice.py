"""A posterior tabulated on the cells of a lattice, by the midpoint rule."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayeszi.arrays import Floats
from bayeszi.runtime.workers import Workers
from bayeszi.target.ordering import Ordered
from bayeszi.target.target import Target

Chart = Callable[[Floats], tuple[Floats, Floats | float]]
"""A map from lattice coordinates to unconstrained points and the log of its Jacobian."""


@dataclass(frozen=True)
class Axis:
    """The cells along one axis of a lattice, each with the node at which the density is taken."""

    edges: Floats
    nodes: Floats
    widths: Floats
    """Quadrature weights. On a warped axis they come from the warp's derivative, not the edges."""

    @classmethod
    def even(cls, low: float, high: float, count: int) -> "Axis":
        """Cut an interval into `count` equal cells."""
        edges = np.linspace(low, high, count + 1)
        return cls(edges, (edges[1:] + edges[:-1]) / 2, np.diff(edges))

    @classmethod
    def warped(cls, low: float, high: float, count: int, centres: Floats, scales: Floats) -> "Axis":
        """Make cells that are dense within two scales of each centre, and as 1 / distance beyond.

        They are equal in w(z) = sum_m arcsinh((z - centre_m) / (2 scale_m)), which is inverted by
        bisection. That warp is smooth, so the midpoint rule stays accurate far beyond its usual
        second order.
        """

        def warp(z: Floats) -> Floats:
            return np.arcsinh((z[:, None] - centres) / (2 * scales)).sum(axis=1)

        goals = np.linspace(warp(np.array([low]))[0], warp(np.array([high]))[0], 2 * count + 1)
        below, above = np.full(goals.size, low), np.full(goals.size, high)
        for _ in range(60):
            z = (below + above) / 2
            is_short = warp(z) < goals
            below, above = np.where(is_short, z, below), np.where(is_short, above, z)
        derivative = np.sum(1 / np.hypot(z[1::2, None] - centres, 2 * scales), axis=1)
        return cls(z[::2], z[1::2], (goals[2] - goals[0]) / derivative)


@dataclass(frozen=True, eq=False)
class Lattice:
    """The log density at the node of each cell, and the posterior probability of that cell.

    Arrays have one axis for each of `axes`. `points` and `values` have a last one for parameters.
    """

    target: Target
    axes: tuple[Axis, ...]
    chart: Chart
    points: Floats
    log_densities: Floats
    probability: Floats
    log_evidence: float

    @cached_property
    def values(self) -> Floats:
        """The parameters at each node, on the scale on which they are reported."""
        return self.target.coordinates.values(self.points)

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        """Draw independent points: a cell by its probability, then a uniform place within it."""
        chosen = rng.choice(self.probability.size, count, p=self.probability.ravel())
        cells = zip(self.axes, np.unravel_index(chosen, self.probability.shape), strict=True)
        z = [rng.uniform(axis.edges[i], axis.edges[i + 1]) for axis, i in cells]
        return self.chart(np.stack(z, axis=-1))[0]

    def coarseness(self) -> float:
        """Measure the error of the quadrature, which is near 0 if the posterior is resolved.

        It is the difference in probability between the odd and the even slices of the worst axis.
        """
        margins = map(self.margin, range(len(self.axes)))
        return max(abs(x[::2].sum() - x[1::2].sum()) for x in margins)

    def margin(self, k: int) -> Floats:
        """Give the probability of each slice across axis k."""
        return self.probability.sum(axis=tuple(j for j in range(len(self.axes)) if j != k))


def tabulate(ordered: Ordered, axes: list[Axis], chart: Chart, workers: Workers) -> Lattice:
    """Evaluate the density at every node, and normalise it.

    A mixture is tabulated with its components in order, and the evidence counts all its copies.
    """
    shape = tuple(axis.nodes.size for axis in axes)
    z = np.stack(np.meshgrid(*(axis.nodes for axis in axes), indexing="ij", copy=False), axis=-1)
    points, log_volume = chart(z.reshape(-1, len(axes)))
    log_densities = ordered.log_density(points, workers, "Evaluating the grid") + ordered.log_copies
    log_mass = (log_densities + log_volume).reshape(shape)
    for widths in np.ix_(*(axis.widths for axis in axes)):
        log_mass += np.log(widths)
    largest = log_mass.max()
    with np.errstate(invalid="ignore"):  # a lattice without mass is refused by its maker
        mass = np.exp(log_mass - largest)
    probability, evidence = mass / mass.sum(), float(largest + np.log(mass.sum()))
    points, log_densities = points.reshape(z.shape), log_densities.reshape(shape)
    return Lattice(ordered.target, tuple(axes), chart, points, log_densities, probability, evidence)
