"""The distribution of a row's response in a mixture."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from scipy import special

from bayeszi.arrays import Floats, Tensor
from bayeszi.data.sample import Observations
from bayeszi.families.likelihood.backends import NUMPY, Backend
from bayeszi.families.mixtures.weights import choices_per_row


@dataclass(frozen=True)
class MixtureOutcome:
    """The `Outcome` of a mixture. Results by component have the components on their first axis."""

    log_odds: Sequence[Tensor]
    """For each component, the log of a number that is proportional to its weight."""
    parts: Sequence[Any]
    """Each component's `Outcome`."""
    is_normalised: bool = True
    """Whether the odds already sum to 1."""
    units: Tensor = None
    """Each row's unit, if rows have units. All rows of a unit come from one component."""

    def log_weights(self, ops: Backend = NUMPY) -> Sequence[Tensor]:
        if self.is_normalised:
            return self.log_odds
        total = reduce(ops.logaddexp, self.log_odds)
        return [each - total for each in self.log_odds]

    def joint(self, y: Tensor, ops: Backend = NUMPY) -> list[Tensor]:
        """For each component, give the log of its weight times its density at y."""
        pairs = zip(self.log_weights(ops), self.parts, strict=True)
        return [w + part.log_density(y, ops) for w, part in pairs]

    def joint_of_units(self, y: Tensor, weights: Tensor, ops: Backend = NUMPY) -> list[Tensor]:
        """Do as `joint` does, with the density of all the rows in each row's unit."""
        pairs = zip(self.log_weights(ops), self.parts, strict=True)
        return [
            w + ops.unit_totals(weights * part.log_density(y, ops), self.units) for w, part in pairs
        ]

    def log_joints(self, data: Observations) -> Floats:
        """Stack `joint` for these rows, or `joint_of_units` if they have units."""
        if self.units is None:
            return _stacked(self.joint(data.y))
        return _stacked(self.joint_of_units(data.y, data.weights))

    def losses_without(self, data: Observations) -> Floats:
        """Give the fall in log-likelihood when each component is dropped, and nothing is refitted.

        The density of a row or unit changes by the factor (1 - responsibility) / (1 - weight).
        """
        with np.errstate(all="ignore"):
            responsibilities = special.softmax(self.log_joints(data), axis=0)
            weights = self.weights().reshape(len(self.parts), -1)
            return (np.log1p(-weights) - np.log1p(-responsibilities)) @ choices_per_row(data)

    def log_density(self, y: Tensor, ops: Backend = NUMPY) -> Tensor:
        return reduce(ops.logaddexp, self.joint(y, ops))

    def responsibilities(self, y: Floats) -> Floats:
        """Give the probability of each component, given y."""
        return special.softmax(_stacked(self.joint(y)), axis=0)

    def mean(self) -> Floats:
        return self._average([part.mean() for part in self.parts])

    def prob_zero(self) -> Floats:
        return self._average([part.prob_zero() for part in self.parts])

    def base_mean(self) -> Floats:
        return _stacked([part.base_mean() for part in self.parts])

    def link(self) -> Floats:
        return _stacked([part.link() for part in self.parts])

    def weights(self) -> Floats:
        return np.exp(_stacked(self.log_weights()))

    def cdf(self, y: Floats) -> Floats:
        return self._average([part.cdf(y) for part in self.parts])

    def sequential_cdf(self, y: Floats) -> Floats:
        """Give the cdf of each of several responses given those before it, along the first axis."""
        log_densities, cdfs = np.stack([part.in_sequence(y) for part in self.parts], axis=1)
        before = log_densities.cumsum(axis=1) - log_densities
        log_odds = [w + each for w, each in zip(self.log_odds, before, strict=True)]
        return np.asarray(np.sum(special.softmax(log_odds, axis=0) * cdfs, axis=0))

    def sample(self, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        """Draw from every component, and keep the one that a uniform number per unit selects."""
        left, y = rng.random(shape), None
        if self.units is not None:
            _, first, kind = np.unique(np.ravel(self.units), return_index=True, return_inverse=True)
            left = left[..., first[kind]]
        for log_weight, part in zip(self.log_weights(), self.parts, strict=True):
            drawn = part.sample(shape, rng)
            y = drawn if y is None else np.where((left >= 0).T, drawn.T, y.T).T
            left = left - np.exp(log_weight)
        return np.asarray(y)

    def _average(self, values: list[Floats]) -> Floats:
        pairs = zip(self.log_weights(), values, strict=True)
        return np.asarray(sum(np.exp(w) * x for w, x in pairs))


def _stacked(by_component: Sequence[Floats]) -> Floats:
    return np.array(np.broadcast_arrays(*by_component))
