"""Put the components of a mixture in order, which undoes label switching.

Components are exchangeable when their priors and fixed values are all the same. The posterior is
then the same under any permutation of them, and it is enough to know it where they are in order.

An *order* is a permutation that holds, for each new label, the old one.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from bayeszi.arrays import Floats, Integers, Mask
from bayeszi.priors.column_covariances import MU
from bayeszi.priors.components import COMPONENT
from bayeszi.priors.domains import SIMPLEX
from bayeszi.priors.parameters import Layout, Parameter

_MIXES = 60
"""How many random combinations of several responses are tried as keys.

More are likelier to include one that separates all clusters, but each costs a sort of the draws.
"""
_CLEAR = 10.0
"""The gap between components, in sds of that gap, at which the search for a better key stops.

Draws almost never cross so wide a gap, so a wider one would gain nothing.
"""


class Key(NamedTuple):
    """A linear function of a component's parameters, by which components are sorted."""

    places: Integers
    """The places of its terms among the labels, shaped (components, terms)."""
    coefficients: Floats

    def of(self, values: Floats) -> Floats:
        """Evaluate the key for each component."""
        return np.asarray(values[..., self.places] @ self.coefficients)


@dataclass(frozen=True)
class Relabelling:
    """The symmetries of a layout's components. Without components, it leaves values alone."""

    layout: Layout
    preferred: int = 0
    """Which candidate key to sort by. Users get their components in the order of the first."""

    @cached_property
    def parameters(self) -> list[Parameter]:
        """The parameters that are divided among components: the base's, then constant weights."""
        found = [p for p in self.layout if p.by_component and not p.by_component.are_contrasts]
        return sorted(found, key=lambda each: each.domain == SIMPLEX)

    @cached_property
    def has_natural_order(self) -> bool:
        """Whether components are points on a line: without predictors, or with one free number."""
        if all(each.dim in (None, COMPONENT) for each in self.layout):
            return True
        blocks = (self.specific_places(each) for each in self.parameters if each.domain != SIMPLEX)
        return sum(self.layout.free[places].any(axis=0).sum() for places in blocks) <= 1

    def specific_places(self, parameter: Parameter) -> Integers:
        """Give the places among the labels of the entries that are not shared, by component."""
        assert parameter.by_component is not None
        entries = parameter.by_component.places[:, parameter.by_component.is_specific]
        return entries + self.layout.slices[parameter.name].start

    @cached_property
    def component_places(self) -> Integers:
        """For each component, the places of all that it does not share, apart from its weight."""
        return np.hstack([self.specific_places(p) for p in self.parameters if p.domain != SIMPLEX])

    @cached_property
    def _places(self) -> Integers:
        blocks = [self.specific_places(each) for each in self.parameters]
        return np.hstack(blocks or [np.zeros((0, 0), int)])

    @cached_property
    def _contrasts(self) -> Parameter | None:
        found = (p for p in self.layout if p.by_component and p.by_component.are_contrasts)
        return next(found, None)

    @property
    def size(self) -> int:
        """The number of components, which is 0 outside a mixture."""
        return len(self._places)

    @cached_property
    def classes(self) -> list[list[int]]:
        """The sets of two or more exchangeable components."""
        priors = [prior for each in self.layout for prior in each.priors]
        places, odds = self._places.tolist(), self._contrasts
        if odds and odds.by_component and not odds.by_component.is_free_of_reference(odds.priors):
            for row, more in zip(places[1:], self.specific_places(odds).tolist(), strict=True):
                row += more
        kinds: dict[object, list[int]] = {}
        for k, row in enumerate(places):
            kinds.setdefault(tuple(priors[i] for i in row), []).append(k)
        return [members for members in kinds.values() if len(members) > 1]

    @property
    def log_copies(self) -> float:
        """The log of how many relabellings every point has."""
        return sum(math.lgamma(len(members) + 1) for members in self.classes)

    @cached_property
    def _candidates(self) -> list[Key]:
        """The possible keys: each predictor at the predictors' means, and then its single terms.

        Clusters of several responses can tie in every single column, so fixed random combinations
        of the columns follow.
        """
        keys = []
        for each in self.parameters:
            places = self.specific_places(each)
            entries = places[0] - self.layout.slices[each.name].start
            if each.means is not None and entries.size > 1 and self.layout.free[places[:, 0]].all():
                keys.append(Key(places, np.r_[1.0, each.means[entries[1:]]]))
            keys += (Key(column[:, None], np.ones(1)) for column in places.T)
            if each.name == MU and each.dim != COMPONENT:
                mixes = np.random.default_rng(0).standard_normal((_MIXES, places.shape[1]))
                units = np.broadcast_to(each.information, each.size)[entries] ** -0.5
                keys += (Key(places, mix / units) for mix in mixes)
        return keys

    @cached_property
    def keys(self) -> list[Key]:
        """The key of each class: the preferred one, or the next that is not wholly fixed."""
        ranked = self._candidates[self.preferred :] + self._candidates[: self.preferred]
        found = []
        for members in self.classes:
            keys = [key._replace(places=key.places[members]) for key in ranked]
            found.append(next((x for x in keys if self.layout.free[x.places].any()), keys[0]))
        return found

    def clearest(self, values: Floats) -> "Relabelling":
        """Prefer the key that holds the components furthest apart in these draws."""
        if self.has_natural_order or not self.classes:
            return self

        def clarity(key: Key) -> float:
            numbers = key.of(values)
            gaps = np.hstack([np.diff(np.sort(numbers[:, members])) for members in self.classes])
            return float(np.min(gaps.mean(axis=0) / (gaps.std(axis=0) + 1e-300)))

        found = []
        for key in self._candidates:
            found.append(clarity(key))
            if found[-1] > _CLEAR:
                break
        return replace(self, preferred=int(np.argmax(found)))

    def order(self, values: Floats) -> Integers:
        """Give the order that sorts each row of values."""
        result = np.tile(np.arange(self.size), (*values.shape[:-1], 1))
        for members, key in zip(self.classes, self.keys, strict=True):
            result[..., members] = np.take(members, key.of(values).argsort(axis=-1, kind="stable"))
        return result

    def permuted(self, values: Floats, order: Integers) -> Floats:
        """Relabel the components, by one order for all rows of values or by one for each."""
        if not self.size:
            return values.copy()
        orders = np.reshape(order, (-1, self.size))
        order = np.broadcast_to(order, (*values.shape[:-1], self.size))[..., None]
        if len(orders) and np.all(orders == orders[0]):  # far quicker, and usual among draws
            sources = np.arange(values.shape[-1])
            sources[self._places] = self._places[orders[0]]
            result = values.take(sources, axis=-1)
        else:
            result, blocks = values.copy(), values[..., self._places]
            result[..., self._places] = np.take_along_axis(blocks, order, axis=-2)
        if self._contrasts:
            places = self.specific_places(self._contrasts)
            odds = np.take_along_axis(np.insert(values[..., places], 0, 0.0, -2), order, axis=-2)
            result[..., places] = odds[..., 1:, :] - odds[..., :1, :]
        return result

    def sorted(self, values: Floats) -> Floats:
        """Relabel each row of values so that its exchangeable components are in order."""
        if self.is_sorted(values).all():
            return values
        return self.permuted(values, self.order(values))

    def is_sorted(self, values: Floats) -> Mask:
        """Say which rows of values have their exchangeable components in order."""
        result = np.ones(values.shape[:-1], bool)
        for key in self.keys:
            result &= np.all(np.diff(key.of(values)) >= 0, axis=-1)
        return result

    def random_orders(self, count: int, rng: np.random.Generator) -> Integers:
        """Draw orders that permute only exchangeable components."""
        result = np.tile(np.arange(self.size), (count, 1))
        for members in self.classes:
            result[:, members] = rng.permuted(result[:, members], axis=1)
        return result

    def swaps(self) -> Iterator[Integers]:
        """Give each order that swaps two components that are not exchangeable."""
        for pair in combinations(range(self.size), 2):
            if not any(set(pair) <= set(members) for members in self.classes):
                order = np.arange(self.size)
                order[list(pair)] = pair[::-1]
                yield order
