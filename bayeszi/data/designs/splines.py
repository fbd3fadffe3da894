"""Penalised cubic splines as mixed models (Wood 2017, sections 5.3.1, 5.3.2 and 5.8)."""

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
    """Cubic splines through given values at the knots: natural and linear beyond, or cyclic."""

    knots: Floats
    values: Floats
    """Shaped (knots, splines)."""
    is_cyclic: bool

    @classmethod
    def cardinal(cls, knots: Floats, is_cyclic: bool) -> "Spline":
        """Each is 1 at its own knot and 0 at the others. A cycle's two ends are one knot."""
        count = knots.size - is_cyclic
        return cls(knots, np.eye(count)[np.arange(knots.size) % count], is_cyclic)

    def __call__(self, x: Floats) -> Floats:
        curve = self._curve()
        if self.is_cyclic:
            return np.asarray(curve(x))
        basis = np.empty((x.size, self.values.shape[1]))
        for rows in _batches(x.size, self.knots.size):
            inside = x[rows].clip(self.knots[0], self.knots[-1])
            basis[rows] = curve(inside) + (x[rows] - inside)[:, None] * curve(inside, 1)
        return basis

    def penalty_root(self) -> Floats:
        """R such that |R b|^2 is the integral of f''(x)^2, for f = splines @ b.

        Between knots f'' is linear, so that its mean and its change give the integral exactly.
        """
        second, widths = self._curve()(self.knots, 2), np.diff(self.knots)[:, None]
        means, changes = (second[1:] + second[:-1]) / 2, np.diff(second, axis=0)
        return np.vstack([means * np.sqrt(widths), changes * np.sqrt(widths / 12)])

    def combined(self, weights: Floats) -> "Spline":
        values = self.values @ weights
        values[-1] = values[0 if self.is_cyclic else -1]  # equal to the last bit, as SciPy asks
        return replace(self, values=values)

    def _curve(self) -> Any:
        from scipy.interpolate import CubicSpline

        ends = "periodic" if self.is_cyclic else "natural"
        return CubicSpline(self.knots, self.values, bc_type=ends)


def _batches(rows: int, width: int) -> list[slice]:
    step = _BATCH_CELLS // width
    return [slice(first, first + step) for first in range(0, rows, step)]


def _weighted_rows(
    basis: Callable[[Floats], Floats], x: Floats, shares: Floats, width: int
) -> Floats:
    """Return M with M'M = B'WB, for B = basis(x) and W = diag(shares), by QR over the batches."""
    batches = (np.sqrt(shares[rows, None]) * basis(x[rows]) for rows in _batches(x.size, width))
    return reduce(lambda done, more: np.vstack([np.linalg.qr(done, mode="r"), more]), batches)


def wiggles(knots: Floats, is_cyclic: bool, x: Floats, shares: Floats) -> Spline:
    """The penalised part of a smooth, for data that have these shares of their weight at x.

    Independent coefficients with one sd amount to a penalty on f''(x)^2. Over the data the splines
    are orthogonal to one another and to what is unpenalised: a line, or in a cycle a constant.
    Their mean squares add up to 1, so that the sd is the typical departure from that line.
    """
    spline, centre = Spline.cardinal(knots, is_cyclic), shares @ x
    _, stiffness, axes = np.linalg.svd(spline.penalty_root(), full_matrices=False)
    count = knots.size - 2
    spline = spline.combined(axes[:count].T / stiffness[:count])

    def unpenalised(at: Floats) -> Floats:
        return np.vander((at - centre) / np.ptp(knots), 1 if is_cyclic else 2)

    both = _weighted_rows(
        lambda at: np.hstack([unpenalised(at), spline(at)]), x, shares, knots.size
    )
    trend = np.linalg.lstsq(both[:, :-count], both[:, -count:])[0]
    spline = replace(spline, values=spline.values - unpenalised(knots) @ trend)
    _, sizes, axes = np.linalg.svd(
        _weighted_rows(spline, x, shares, knots.size), full_matrices=False
    )
    signs = np.where(axes @ spline.values[0] < 0, -1.0, 1.0)  # which LAPACK leaves open
    return spline.combined(axes.T * signs / np.linalg.norm(sizes))
