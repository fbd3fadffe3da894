"""The unconstrained vector that samplers move, and its map to the parameters as reported."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from bayeszi.arrays import Floats, Mask
from bayeszi.priors.domains import REAL, Interval
from bayeszi.priors.parameters import Layout
from bayeszi.priors.transforms.contract import Map
from bayeszi.priors.transforms.weight_contrasts import Contrasts

if TYPE_CHECKING:
    from bayeszi.target.effects.mapping import EffectMap
    from bayeszi.target.effects.quadratic import Quadratic

_ANTITHESIS = 0.3
"""Each draw of integrated effects subtracts this share of the previous draw's noise. A larger share
makes their means more precise, and their sds less so. This one doubles the ESS of a mean, and
lowers that of an sd by an eighth."""


@dataclass(frozen=True)
class Coordinates:
    """The maps between a layout's `values` and the `points` that samplers move.

    A point has a coordinate for each free entry, except those that a constraint determines, such as
    the last share of a simplex, and effects that are integrated out.
    """

    layout: Layout
    quadratic: "Quadratic | None" = None
    """The approximation to the effects' log-likelihood that shapes their coordinates, if any."""

    @cached_property
    def effects(self) -> "EffectMap":
        """The map of the effects. Only models with penalised terms pay for its slow imports."""
        from bayeszi.target.effects.mapping import EffectMap
        from bayeszi.target.effects.quadratic import Quadratic

        return EffectMap(self.layout, self.quadratic or Quadratic.flat(self.layout), self.centres)

    @cached_property
    def maps(self) -> list[Map]:
        """All steps from coordinates to values, in the order in which they apply."""
        layout = self.layout
        contrasts = [Contrasts().bound(p, layout) for p in layout if p.has_correlated_contrasts]
        effects = [self.effects] if layout.has_penalised_terms else []
        return [*layout.transforms, *layout.shears.values(), *contrasts, *effects]

    @cached_property
    def supports(self) -> list[Interval]:
        return [support for each in self.layout for support in each.supports]

    @cached_property
    def has_coordinate(self) -> Mask:
        """For each label, whether it has a coordinate."""
        mask = np.concatenate([each.has_coordinate for each in self.layout.transforms])
        mask[mask.size - self.integrated :] = False
        return mask

    @property
    def integrated(self) -> int:
        """The number of effects that are integrated out, which is all of them or none."""
        return len(self.layout.effect_labels) if self.quadratic and self.quadratic.is_exact else 0

    @cached_property
    def size(self) -> int:
        return int(self.has_coordinate.sum())

    @cached_property
    def labels(self) -> list[str]:
        """The label of each coordinate."""
        return [self.layout.labels[i] for i in np.flatnonzero(self.has_coordinate)]

    def place(self, name: str) -> slice:
        """Give the slice of a point that holds a parameter's coordinates."""
        entries = self.layout.slices[name]
        first = int(self.has_coordinate[: entries.start].sum())
        return slice(first, first + int(self.has_coordinate[entries].sum()))

    @cached_property
    def centres(self) -> Floats:
        """For each label, what the likelihood subtracts from its column of the design."""
        return np.concatenate([each.centring[0] for each in self.layout])

    def values(self, points: Floats, rng: np.random.Generator | None = None) -> Floats:
        """Map points to reported values.

        Effects that are integrated out take their means given the rest. With `rng`, the points are
        the successive states of a chain, and the effects are drawn.
        """
        values = self._among_constants(points)
        if rng and self.integrated:
            values[..., -self.integrated :] = _antithetic(len(points), self.integrated, rng)
        for each in self.maps:
            each.constrain(values)
        return values

    def points(self, values: Floats) -> Floats:
        """Map reported values to points. A value outside its prior's support gives NaN."""
        values = np.array(values, dtype=float)
        with np.errstate(divide="ignore", invalid="ignore"):
            for each in reversed(self.maps):
                each.unconstrain(values)
        return np.ascontiguousarray(values[..., self.has_coordinate])

    def completed(self, given: Floats) -> Floats:
        """Give all reported values, from the values of the entries that have a coordinate."""
        values = self._among_constants(given)
        for each in self.layout.transforms:
            each.complete(values)
        return values

    def log_jacobian(self, values: Floats) -> Floats:
        """Give the log Jacobian of the map from points to values, at these values."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.nan_to_num(np.sum([x.log_jacobian(values) for x in self.maps], axis=0))

    def reported_axes(self) -> Floats:
        """Give a matrix whose column j moves a point so that only reported value j changes.

        For an unbounded value, the change is 1.
        """
        axes, is_real = np.eye(len(self.supports)), np.array([x == REAL for x in self.supports])
        for each in self.layout:
            entries = self.layout.slices[each.name]
            axes[entries.start + each.vectors[:, 0], entries] += each.centring * is_real[entries]
        return axes[self.has_coordinate][:, self.has_coordinate]

    def start(self) -> Floats:
        """Give the point of the family's plausible values, moved inside the priors' supports."""
        point = np.concatenate([each.start() for each in self.layout.transforms])[: self.size]
        if not self.layout.shears:
            return point
        values = self._among_constants(point)
        for each in self.layout.transforms:
            each.constrain(values)
        return self.points(values)

    def nearest(self, values: Floats) -> Floats:
        """Map values to points, and use the start for any coordinate that the priors rule out."""
        points = self.points(values)
        is_finite = np.isfinite(points)
        return points if is_finite.all() else np.where(is_finite, points, self.start())

    def _among_constants(self, given: Floats) -> Floats:
        values = np.zeros((*given.shape[:-1], self.has_coordinate.size))
        values[..., ~self.layout.free] = self.layout.constants[~self.layout.free]
        values[..., self.has_coordinate] = given
        return values


def _antithetic(count: int, size: int, rng: np.random.Generator) -> Floats:
    """Draw rows of independent standard normals, each negatively correlated with the row before."""
    noise = rng.normal(0, (1 + _ANTITHESIS**2) ** -0.5, (count + 1, size))
    return noise[1:] - _ANTITHESIS * noise[:-1]
