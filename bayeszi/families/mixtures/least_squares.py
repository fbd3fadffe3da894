"""Approximate any mixture by normal regressions on the link scale, which least squares can fit.

Given the rows' memberships, such a fit needs no iteration, and many are made at once. It supplies
starting values, the scales of default priors, and the chances by which a coreset is sampled.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayeszi.arrays import Floats, Mask
from bayeszi.data.designs.design import Design
from bayeszi.data.sample import Observations

_PULL = 0.01
"""Each component is drawn towards the pooled fit as if by this many rows. That keeps an empty one
from being singular, and hardly moves one that has rows."""


class Guess(NamedTuple):
    """Least-squares fits of a mixture. Each array's first axes are for guesses and components."""

    shares: Floats
    """The components' weights."""
    coefficients: Floats
    """The last axes are for the columns of the design and for the responses."""
    covariances: Floats
    """The covariance matrices of the residuals."""


@dataclass(frozen=True, eq=False)
class LeastSquares:
    """One regression on all rows, from which each component's regression departs."""

    data: Observations
    design: Design
    responses: Floats
    """A column for each response, on the link scale and less any offset."""
    differs: Mask
    """For each column of the design, whether components differ in its coefficient."""

    def _basis(self, columns: Mask) -> Floats:
        """Give the matrix B such that `design @ B` has only these columns, centred and scaled."""
        matrix, basis = self.design.matrix, np.eye(columns.size)
        if self.design.has_intercept and columns[0]:
            basis[0, 1:] = -self.data.weights @ matrix[:, 1:] / self.data.count
        basis = basis[:, columns]
        return np.asarray(basis / abs(matrix @ basis).max(axis=0, initial=1e-300))

    @cached_property
    def pooled(self) -> Floats:
        """The coefficients of one regression for all rows."""
        basis = self._basis(np.full(self.differs.size, True))
        x, middle = self.design.matrix @ basis, self.responses[0] * self.design.has_intercept
        weighted = x.T * self.data.weights
        found = basis @ np.linalg.lstsq(weighted @ x, weighted @ (self.responses - middle))[0]
        found[0] += middle
        return np.asarray(found)

    @cached_property
    def residuals(self) -> Floats:
        return np.asarray(self.responses - self.design.matrix @ self.pooled)

    @cached_property
    def sds(self) -> Floats:
        """The sd of each response's residuals. If that is 0, the response's size stands in."""
        sds = np.sqrt(self.data.weights @ self.residuals**2 / self.data.count)
        size = abs(self.responses).max(axis=0)
        return np.where(sds > 1e-14 * size, sds, np.where(size > 0, size, 1.0))

    @cached_property
    def varying_basis(self) -> Floats:
        return self._basis(self.differs)

    @cached_property
    def varying_design(self) -> Floats:
        """The columns in which components differ, centred and scaled by `varying_basis`."""
        return np.asarray(self.design.matrix @ self.varying_basis)

    @cached_property
    def _variables(self) -> Floats:
        """A row for each column of `varying_design`, and then for each response's residuals."""
        return np.ascontiguousarray(np.vstack([self.varying_design.T, self.residuals.T]))

    def regressions(self, memberships: Floats) -> tuple[Floats, Floats]:
        """Regress the pooled residuals on `varying_design`, weighted by each row of memberships.

        It gives the coefficients, whose last axes are for columns and responses, and the errors,
        whose last axes are for responses and rows.
        """
        variables, width = self._variables, self.varying_design.shape[1]
        *batch, rows = memberships.shape
        weighted, responses = self._weighted(memberships).reshape(-1, rows), len(variables) - width
        products = np.empty((len(weighted), width, len(variables)))
        for j in range(width):  # a column at a time, to bound the memory
            products[:, j] = weighted @ (variables[j] * variables).T
        gram = products[..., :width] + 1e-12 * np.eye(width)
        departures = np.linalg.solve(gram, products[..., width:])
        fitted = departures.mT.reshape(len(weighted) * responses, width).dot(variables[:width])
        errors = variables[width:] - fitted.reshape(*batch, responses, rows)
        return departures.reshape(*batch, width, responses), errors

    def guess(self, memberships: Floats, caution: float = 1.0) -> Guess:
        """Fit each component to its rows, and to `caution` more rows of a typical spread."""
        departures, errors = self.regressions(memberships)
        shares, covariances = self.spreads(memberships, errors, caution)
        return Guess(shares, self.pooled + self.varying_basis @ departures, covariances)

    def spreads(
        self, memberships: Floats, errors: Floats, caution: float = 1.0
    ) -> tuple[Floats, Floats]:
        """Give the shares and covariances of a `guess`, from the errors of its regressions."""
        weighted = memberships * self.data.weights
        counts = weighted.sum(axis=-1) + _PULL + 1
        scatter = (errors * weighted[..., None, :]) @ errors.mT
        typical = np.diag((self.sds / memberships.shape[-2]) ** 2)
        covariances = (scatter + caution * typical) / counts[..., None, None]
        return counts / counts.sum(axis=-1, keepdims=True), covariances

    def _weighted(self, memberships: Floats) -> Floats:
        return np.asarray((memberships + _PULL / self.data.count) * self.data.weights)
