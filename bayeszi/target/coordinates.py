"""The unconstrained vector that samplers move, and its map to the parameters as reported.

A free number's coordinate is itself, its log or its log odds, by where its prior lives. An
intercept's is taken at the predictors' means, where it is nearly independent of the slopes.
Weights that sum to one have log ratios to the last. A group effect is divided by a power of its sd.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from bayeszi.arrays import Floats, Integers, Mask
from bayeszi.priors.distributions import Support
from bayeszi.priors.parameters import Layout, Parameter


@dataclass(frozen=True)
class Coordinates:
    layout: Layout

    @cached_property
    def supports(self) -> Integers:
        return np.array([support for each in self.layout for support in each.supports])

    @cached_property
    def simplex(self) -> slice:
        """The entries that are free and sum to one. Most models have none."""
        places = np.flatnonzero((self.supports == Support.SIMPLEX) & self.layout.free)
        return slice(places[0], places[-1] + 1) if places.size else slice(0, 0)

    @cached_property
    def has_coordinate(self) -> Mask:
        """The entries that have a coordinate of their own."""
        has_coordinate = self.layout.free.copy()
        has_coordinate[self.simplex][-1:] = False
        return has_coordinate

    @cached_property
    def size(self) -> int:
        return int(self.has_coordinate.sum())

    @cached_property
    def labels(self) -> list[str]:
        return [self.layout.labels[i] for i in np.flatnonzero(self.has_coordinate)]

    def place(self, name: str) -> slice:
        """Where a parameter's coordinates lie in a point."""
        entries = self.layout.slices[name]
        return slice(
            int(self.has_coordinate[: entries.start].sum()),
            int(self.has_coordinate[: entries.stop].sum()),
        )

    @cached_property
    def centred(self) -> list[Parameter]:
        """Coefficients whose intercept is free to absorb the centring of the others' columns."""
        return [
            each
            for each in self.layout
            if each.means is not None and each.free[0] and each.supports[0] is Support.REAL
        ]

    @cached_property
    def centres(self) -> Floats:
        centres = np.zeros(len(self.layout.labels))
        for each in self.centred:
            centres[self.layout.slices[each.name]] = each.means
        return centres

    def values(self, points: Floats) -> Floats:
        values = np.zeros((*points.shape[:-1], self.has_coordinate.size))
        values[..., self.has_coordinate] = points
        positive, unit = self.supports == Support.POSITIVE, self.supports == Support.UNIT
        with np.errstate(over="ignore"):
            values[..., positive] = np.exp(values[..., positive])
        values[..., unit] = special.expit(values[..., unit])
        if self.simplex.stop:
            values[..., self.simplex] = special.softmax(values[..., self.simplex], axis=-1)
        values[..., ~self.layout.free] = self.layout.constants[~self.layout.free]
        return self._move_intercepts(self._scale_effects(values, 1.0), -1.0)

    def points(self, values: Floats) -> Floats:
        """The inverse of `values`. A value outside its prior's support gives NaN."""
        return self._unconstrained(
            self._move_intercepts(self._scale_effects(np.array(values, dtype=float), -1.0), 1.0)
        )

    def completed(self, given: Floats) -> Floats:
        """All reported values, from those of the entries that have a coordinate."""
        values = np.tile(np.nan_to_num(self.layout.constants), (*given.shape[:-1], 1))
        values[..., self.has_coordinate] = given
        if self.simplex.stop:
            values[..., self.simplex.stop - 1] = 1 - values[..., self.simplex].sum(axis=-1)
        return values

    def log_jacobian(self, values: Floats) -> Floats:
        """The log of the volume of reported values per volume of points."""
        bounded = values[..., self.layout.free & (self.supports != Support.REAL)]
        unit = values[..., self.layout.free & (self.supports == Support.UNIT)]
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.nan_to_num(np.log(bounded).sum(axis=-1) + np.log1p(-unit).sum(axis=-1))

    def reported_axes(self) -> Floats:
        """Column j moves the point so as to add 1 to the jth parameter alone, if unbounded."""
        axes = self._move_intercepts(np.eye(self.has_coordinate.size), 1.0).T
        bounded = self.supports != Support.REAL
        axes[:, bounded] = np.eye(self.has_coordinate.size)[:, bounded]
        return axes[self.has_coordinate][:, self.has_coordinate]

    def start(self) -> Floats:
        """The family's plausible values, moved inside the support of their priors."""
        values = np.concatenate([each.unlink(each.start) for each in self.layout])
        point = self._unconstrained(values)
        return np.where(np.isfinite(point), point, np.linspace(-3.0, -2.0, point.size))

    def nearest(self, values: Floats) -> Floats:
        """Like `points`, with the start standing in for values that the priors rule out."""
        points = self.points(values)
        return np.where(np.isfinite(points), points, self.start())

    def _scale_effects(self, values: Floats, sign: float) -> Floats:
        for each, population in self.layout.group_effects:
            sd = self.layout.population_sds(population, values)
            values[..., self.layout.slices[each.name]] *= sd ** (sign * (1 - population.centring))
        return values

    def _move_intercepts(self, values: Floats, sign: float) -> Floats:
        for each in self.centred:
            place = self.layout.slices[each.name]
            values[..., place.start] += sign * (values[..., place] @ each.means)
        return values

    def _unconstrained(self, values: Floats) -> Floats:
        unit = self.supports == Support.UNIT
        logged = (self.supports != Support.REAL) & ~unit
        with np.errstate(divide="ignore", invalid="ignore"):
            values[..., logged] = np.log(values[..., logged])
            values[..., unit] = special.logit(values[..., unit])
            values[..., self.simplex] -= values[..., self.simplex][..., -1:].copy()
        return np.ascontiguousarray(values[..., self.has_coordinate])
