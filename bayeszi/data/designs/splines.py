"""Write penalised cubic splines as mixed models (Wood 2017, sections 5.3.1, 5.3.2 and 5.8)."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from bayeszi.arrays import Floats

_BATCH_CELLS = 2**22
"""Long data are taken in batches of this many numbers, so that no whole basis is copied."""


@dataclass(frozen=True, eq=False)
class Spline:
    """This is a set of cubic splines, each given by its values at the same knots.

    They are either cyclic, or natural and so linear beyond the outer knots.
    """

    knots: Floats
    values: Floats
    """The array has a row for each knot and a column for each spline."""
    is_cyclic: bool

    @classmethod
    def cardinal(cls, knots: Floats, is_cyclic: bool) -> "Spline":
        """Make the basis in which each spline is 1 at one knot and 0 at the others.

        The two ends of a cycle count as one knot.
        """
        count = knots.size - is_cyclic
        return cls(knots, np.eye(count)[np.arange(knots.size) % count], is_cyclic)

    def __call__(self, x: Floats) -> Floats:
        """Evaluate the splines, with a row for each value of `x` and a column for each spline."""
        curve = self._curve()
        if self.is_cyclic:
            return np.asarray(curve(x))
        basis = np.empty((x.size, self.values.shape[1]))
        for rows in _batches(x.size, self.knots.size):
            inside = x[rows].clip(self.knots[0], self.knots[-1])
            basis[rows] = curve(inside) + (x[rows] - inside)[:, None] * curve(inside, 1)
        return basis

    def penalty_root(self) -> Floats:
        """Return R such that |R b|^2 is the integral of f''(x)^2, for f = splines @ b.

        Between knots f'' is linear. An interval of width h, over which f'' has mean m and changes
        by d, therefore contributes exactly h m^2 + h d^2 / 12.
        """
        second, widths = self._curve()(self.knots, 2), np.diff(self.knots)[:, None]
        means, changes = (second[1:] + second[:-1]) / 2, np.diff(second, axis=0)
        return np.vstack([means * np.sqrt(widths), changes * np.sqrt(widths / 12)])

    def combined(self, weights: Floats) -> "Spline":
        """Return linear combinations of the splines, one for each column of `weights`."""
        values = self.values @ weights
        values[-1] = values[0 if self.is_cyclic else -1]  # SciPy needs a cycle's ends equal
        return replace(self, values=values)

    def _curve(self) -> Any:
        from scipy.interpolate import CubicSpline

        ends = "periodic" if self.is_cyclic else "natural"
        return CubicSpline(self.knots, self.values, bc_type=ends)


def _batches(rows: int, width: int) -> list[slice]:
    step = _BATCH_CELLS // width
    return [slice(first, first + step) for first in range(0, rows, step)]


def _gram_root(basis: Callable[[Floats], Floats], x: Floats, shares: Floats, width: int) -> Floats:
    """Return M with M'M = B'WB, for B = basis(x) and W = diag(shares), by QR over the batches."""
    batches = (np.sqrt(shares[rows, None]) * basis(x[rows]) for rows in _batches(x.size, width))
    return reduce(
        lambda earlier, batch: np.vstack([np.linalg.qr(earlier, mode="r"), batch]), batches
    )


def penalised_basis(knots: Floats, is_cyclic: bool, x: Floats, shares: Floats) -> Spline:
    """Return the basis of a smooth's penalised part.

    `shares` are the fractions of the data's weight at the values `x`. The basis has three
    properties. Independent normal coefficients with one sd amount to a penalty on the integral of
    f''(x)^2. Over the data, the splines are orthogonal to one another and to the unpenalised part,
    which is a line, or in a cycle a constant. Their mean squares add up to 1, so that the sd is the
    typical departure from the unpenalised part.
    """
    spline, centre = Spline.cardinal(knots, is_cyclic), shares @ x
    # Drop the penalty's null space, and rescale so that the penalty is the identity.
    _, root_penalties, axes = np.linalg.svd(spline.penalty_root(), full_matrices=False)
    count = knots.size - 2
    spline = spline.combined(axes[:count].T / root_penalties[:count])

    def unpenalised(at: Floats) -> Floats:
        return np.vander((at - centre) / np.ptp(knots), 1 if is_cyclic else 2)

    # Subtract each spline's weighted regression on the unpenalised part, which leaves f'' alone.
    joint_root = _gram_root(
        lambda at: np.hstack([unpenalised(at), spline(at)]), x, shares, knots.size
    )
    trend = np.linalg.lstsq(joint_root[:, :-count], joint_root[:, -count:])[0]
    spline = replace(spline, values=spline.values - unpenalised(knots) @ trend)
    # Rotate to principal axes over the data, which keeps the penalty a multiple of the identity.
    _, singular_values, axes = np.linalg.svd(
        _gram_root(spline, x, shares, knots.size), full_matrices=False
    )
    signs = np.where(axes @ spline.values[0] < 0, -1.0, 1.0)  # LAPACK's signs are arbitrary
    return spline.combined(axes.T * signs / np.linalg.norm(singular_values))
