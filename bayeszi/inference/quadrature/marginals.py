"""Moments, quantiles and densities of single parameters, from a lattice."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bayeszi.arrays import Floats
from bayeszi.inference.quadrature.lattice import Lattice
from bayeszi.priors.domains import Interval

_BINS = 4000
"""The knots of a distribution function. More resolve its quantiles better, and take longer."""


@dataclass(frozen=True)
class Marginal:
    """One parameter's posterior: its mean, its sd, and its distribution function at some knots."""

    mean: float
    sd: float
    knots: Floats
    cdf: Floats

    def quantile(self, levels: ArrayLike) -> Floats:
        return np.interp(np.asarray(levels), self.cdf, self.knots)

    def density(self, bins: int = 150) -> tuple[Floats, Floats]:
        """Give bin centres and densities, leaving out a mass of 1e-5 on each side."""
        edges = np.linspace(self.quantile(1e-5), self.quantile(1 - 1e-5), bins + 1)
        densities = np.diff(np.interp(edges, self.knots, self.cdf)) / np.diff(edges)
        return (edges[1:] + edges[:-1]) / 2, densities


def marginal(lattice: Lattice, place: int) -> Marginal:
    """Compute the marginal posterior of the parameter at `place` among the labels.

    For the distribution function, each cell's mass is spread evenly over the span that the
    parameter has within it. That is done on the unconstrained scale, which resolves a boundary.
    """
    occupied = lattice.probability > 1e-18
    mass, x = lattice.probability[occupied], lattice.values[..., place]
    mean = float(mass @ x[occupied])
    sd = float(np.sqrt(mass @ (x[occupied] - mean) ** 2))

    interval = Interval(*lattice.target.coordinates.supports[place].bounds)
    with np.errstate(all="ignore"):
        scaled = np.nan_to_num(interval.link(x), posinf=40.0, neginf=-700.0)
    spans = np.sqrt(sum(np.gradient(scaled, axis=k) ** 2 for k in range(x.ndim)))[occupied]
    lows, highs = scaled[occupied] - spans / 2, scaled[occupied] + spans / 2

    # Knots are spaced as sinh about the middle, so that long tails cost the body no resolution.
    middle = mass @ scaled[occupied]
    scale = mass @ abs(scaled[occupied] - middle) + spans.min()
    lows, highs = (np.arcsinh((ends - middle) / scale) for ends in (lows, highs))
    mesh, step = np.linspace(lows.min(), highs.max(), _BINS, retstep=True)
    lows = (lows - mesh[0]) / step
    highs = np.maximum((highs - mesh[0]) / step, lows + 1e-3)
    densities = mass / (highs - lows)
    density_steps = _deposit(lows, densities) - _deposit(highs, densities)
    cdf = np.maximum.accumulate(np.r_[0.0, density_steps.cumsum().cumsum()][:_BINS].clip(0, 1))
    with np.errstate(over="ignore"):
        return Marginal(mean, sd, interval.unlink(middle + scale * np.sinh(mesh)), cdf)


def _deposit(positions: Floats, amounts: Floats) -> Floats:
    """Share each amount between the two whole positions on either side of it."""
    below = positions.astype(np.int64)
    upper = amounts * (positions - below)
    return np.bincount(below, amounts - upper, _BINS + 1) + np.bincount(below + 1, upper, _BINS + 1)
