"""The labels of mixture components.

Components are exchangeable when their priors and fixed values are all the same. The posterior
is then the same under any permutation of them, and they are reported in increasing `mu`.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from bayeszi.arrays import Floats, Integers, Mask
from bayeszi.priors.intervals import SIMPLEX
from bayeszi.priors.parameters import Layout, Parameter

COMPONENT = "component"


@dataclass(frozen=True)
class Relabelling:
    """For a model without components, every operation leaves the values alone."""

    layout: Layout

    @cached_property
    def parameters(self) -> list[Parameter]:
        """Those with an entry for each component: the base's in their order, then the weights."""
        own = [each for each in self.layout if each.dim == COMPONENT]
        return sorted(own, key=lambda each: each.domain == SIMPLEX)

    @cached_property
    def _places(self) -> Integers:
        """Among the labels, shaped (parameters, components), the preferred sort key first."""
        places = np.arange(len(self.layout.labels))
        rows = [places[self.layout.slices[each.name]] for each in self.parameters]
        return np.array(rows or np.zeros((0, 0), int))

    @cached_property
    def classes(self) -> list[list[int]]:
        """The sets of two or more exchangeable components."""
        priors = [prior for each in self.layout for prior in each.priors]
        kinds: dict[object, list[int]] = {}
        for k, places in enumerate(self._places.T):
            kinds.setdefault(tuple(priors[i] for i in places), []).append(k)
        return [members for members in kinds.values() if len(members) > 1]

    @property
    def log_copies(self) -> float:
        """The log of how many relabellings every point has."""
        return sum(math.lgamma(len(members) + 1) for members in self.classes)

    @cached_property
    def keys(self) -> list[Integers]:
        """For each class, the places by which it is sorted: of `mu`, unless that is fixed."""
        tables = [self._places[:, members] for members in self.classes]
        return [places[self.layout.free[places[:, 0]].argmax()] for places in tables]

    def sorted(self, values: Floats, like: Floats | None = None) -> Floats:
        """Values in order. With `like`, they are permuted in the way that puts it in order."""
        result = values.copy() if self.classes else values
        for members, key in zip(self.classes, self.keys, strict=True):
            order = (values if like is None else like)[..., key].argsort(axis=-1, kind="stable")
            for row in self._places[:, members]:
                result[..., row] = np.take_along_axis(values[..., row], order, axis=-1)
        return result

    def is_sorted(self, values: Floats) -> Mask:
        result = np.ones(values.shape[:-1], bool)
        for key in self.keys:
            result &= np.all(values[..., key[1:]] >= values[..., key[:-1]], axis=-1)
        return result

    def swaps(self, values: Floats) -> Iterator[Floats]:
        """The values with two distinct components exchanged, for each such pair."""
        for pair in combinations(range(self._places.shape[1]), 2):
            if not any(set(pair) <= set(members) for members in self.classes):
                swapped = values.copy()
                swapped[self._places[:, pair]] = values[self._places[:, pair[::-1]]]
                yield np.where(self.layout.free, swapped, values)
