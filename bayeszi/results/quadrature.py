"""Compute a posterior on a grid, with its marginals and its Laplace approximation."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayeszi.arrays import Floats
from bayeszi.inference.geometry.whitening import Whitening
from bayeszi.inference.optimisers.mode_search import find_modes
from bayeszi.inference.quadrature.lattice import Lattice
from bayeszi.inference.quadrature.marginals import Marginal, marginal
from bayeszi.inference.quadrature.placement import build_grid
from bayeszi.inference.registry import applicable_method
from bayeszi.runtime.workers import start_workers
from bayeszi.target.target import Target

_LAPLACE_DRAWS = 400_000
"""With this many draws, a histogram of the approximation looks like a smooth curve."""


@dataclass(frozen=True, eq=False)
class Quadrature:
    """A posterior on a grid, its Laplace approximation, and any reasons to doubt the grid."""

    lattice: Lattice
    laplace: Whitening
    problems: tuple[str, ...]

    @classmethod
    def of(cls, target: Target, points: Any = None, bounds: Any = None) -> "Quadrature":
        applicable_method("grid", target)
        with start_workers() as workers:
            rng = np.random.default_rng(0)  # so that it repeats
            modes = find_modes(target, rng, workers, may_reorder=False)
            lattice, problems = build_grid(target, modes, points, bounds, workers)
        return cls(lattice, modes.best.whitening, problems)

    @cached_property
    def marginals(self) -> dict[str, Marginal]:
        layout = self.lattice.target.layout
        free = np.flatnonzero(layout.free).tolist()
        return {layout.labels[i]: marginal(self.lattice, i) for i in free}

    def laplace_draws(self) -> dict[str, Floats]:
        target = self.lattice.target
        z = np.random.default_rng(0).standard_normal((_LAPLACE_DRAWS, target.size))
        values = target.relabelling.sorted(target.coordinates.values(self.laplace.colour(z)))
        return dict(zip(target.layout.labels, values.T, strict=True))
