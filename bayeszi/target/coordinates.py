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


@dataclass(frozen=True)
class Coordinates:
    layout: Layout
    quadratic: "Quadratic | None" = None
    """What the coordinates of effects take their likelihood to be."""

    @cached_property
    def effects(self) -> "EffectMap":
        """For a layout with penalised terms. Others are spared the import of sparse matrices."""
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
        """Among the labels."""
        return np.concatenate([each.has_coordinate for each in self.layout.transforms])

    @cached_property
    def size(self) -> int:
        return int(self.has_coordinate.sum())

    @cached_property
    def labels(self) -> list[str]:
        return [self.layout.labels[i] for i in np.flatnonzero(self.has_coordinate)]

    def place(self, name: str) -> slice:
        """Where a parameter's coordinates lie in a point."""
        entries = self.layout.slices[name]
        first = int(self.has_coordinate[: entries.start].sum())
        return slice(first, first + int(self.has_coordinate[entries].sum()))

    @cached_property
    def centres(self) -> Floats:
        return np.concatenate([each.centring[0] for each in self.layout])

    def values(self, points: Floats) -> Floats:
        values = self._among_constants(points)
        for each in self.maps:
            each.constrain(values)
        return values

    def points(self, values: Floats) -> Floats:
        """The inverse of `values`. A value outside its prior's support gives NaN."""
        values = np.array(values, dtype=float)
        with np.errstate(divide="ignore", invalid="ignore"):
            for each in reversed(self.maps):
                each.unconstrain(values)
        return np.ascontiguousarray(values[..., self.has_coordinate])

    def completed(self, given: Floats) -> Floats:
        """All reported values, from those of the entries that have a coordinate."""
        values = self._among_constants(given)
        for each in self.layout.transforms:
            each.complete(values)
        return values

    def log_jacobian(self, values: Floats) -> Floats:
        """The log of the volume of reported values per volume of points."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.nan_to_num(np.sum([x.log_jacobian(values) for x in self.maps], axis=0))

    def reported_axes(self) -> Floats:
        """Column j moves the point so as to add 1 to the jth parameter alone, if unbounded."""
        axes, is_real = np.eye(len(self.supports)), np.array([x == REAL for x in self.supports])
        for each in self.layout:
            entries = self.layout.slices[each.name]
            axes[entries.start + each.vectors[:, 0], entries] += each.centring * is_real[entries]
        return axes[self.has_coordinate][:, self.has_coordinate]

    def start(self) -> Floats:
        """The family's plausible values, moved inside the support of their priors."""
        point = np.concatenate([each.start() for each in self.layout.transforms])
        if not self.layout.shears:
            return point
        values = self._among_constants(point)
        for each in self.layout.transforms:
            each.constrain(values)
        return self.points(values)

    def nearest(self, values: Floats) -> Floats:
        """Like `points`, with the start standing in for values that the priors rule out."""
        points = self.points(values)
        is_finite = np.isfinite(points)
        return points if is_finite.all() else np.where(is_finite, points, self.start())

    def _among_constants(self, given: Floats) -> Floats:
        values = np.zeros((*given.shape[:-1], self.has_coordinate.size))
        values[..., ~self.layout.free] = self.layout.constants[~self.layout.free]
        values[..., self.has_coordinate] = given
        return values
