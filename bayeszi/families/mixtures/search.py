"""What a mixture offers the search for its many maxima.

Starts and moves are both made as memberships of rows in components. Least squares then turns those
into parameter values, so that a new kind of component needs no starts or moves of its own.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from bayeszi.arrays import Floats, Mask
from bayeszi.data.sample import Observations
from bayeszi.families.mixtures.collapse import collapsed_components
from bayeszi.families.mixtures.least_squares import LeastSquares
from bayeszi.families.mixtures.moves import moved_memberships
from bayeszi.families.mixtures.starts import first_memberships
from bayeszi.families.search import Search
from bayeszi.priors.parameters import Layout

if TYPE_CHECKING:
    from bayeszi.families.mixtures.mixture import Mixture

_MEMBERSHIPS_AT_ONCE = 1_000_000
"""Starts and moves are made in batches of about this many numbers, which bounds their memory."""
_CAUTION_OF_MOVES = 0.01
"""The rows of a typical spread that are added to each component after a move. More keep its
variance further from 0, and fewer let it start as narrow as its rows are."""


@dataclass(frozen=True, kw_only=True)
class MixtureSearch(Search):
    """The `Search` of every mixture."""

    family: "Mixture"

    def starts(self, data: Observations, count: int, rng: np.random.Generator) -> Floats:
        family, ols = self.family, self.family.least_squares(data)
        step = self._batch_size(ols)
        counts = (min(step, count - done) for done in range(0, count, step))
        batches = (first_memberships(ols, family.size, each, rng) for each in counts)
        return np.vstack([family.fitted(ols, memberships) for memberships in batches])

    def moves(
        self, data: Observations, layout: Layout, values: Floats, rng: np.random.Generator
    ) -> Floats:
        family, ols, found = self.family, self.family.least_squares(data), []
        step = self._batch_size(ols)
        for batch in np.split(values, range(step, len(values), step)):
            with np.errstate(all="ignore"):
                log_joints = family.outcome_at(layout, batch, data).log_joints(data).swapaxes(0, 1)
            log_joints = np.nan_to_num(log_joints, nan=-1e100, neginf=-1e100, posinf=1e100)
            memberships = moved_memberships(ols, log_joints, rng)
            found.append(family.fitted(ols, memberships, _CAUTION_OF_MOVES))
        return np.vstack(found)

    def coreset(self, data: Observations) -> Observations:
        return self.family.coreset(data)

    def is_degenerate(self, data: Observations, layout: Layout, values: Floats) -> bool:
        return bool(collapsed_components(self.family, data, layout, values).any())

    def collapsed(self, data: Observations, layout: Layout, values: Floats) -> Mask:
        result = np.zeros(values.size, bool)
        for k in np.flatnonzero(collapsed_components(self.family, data, layout, values)):
            for linear in self.family.component_linears(data.predictors)[k].values():
                result[layout.slices[linear.parameter]][list(linear.entries or ())] = True
        return result

    def _batch_size(self, ols: LeastSquares) -> int:
        return max(_MEMBERSHIPS_AT_ONCE // (self.family.size * ols.responses.size), 8)
