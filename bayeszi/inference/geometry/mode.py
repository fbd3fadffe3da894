"""A mode of a target, and the normal (Laplace) approximation about it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayeszi.arrays import Floats, Mask
from bayeszi.errors import BayesziError
from bayeszi.inference.geometry.whitening import Whitening
from bayeszi.runtime.workers import Workers
from bayeszi.target.target import Target

_STEP = 0.01
"""The step for finite differences of the gradient, in standard deviations."""
_FLATTEST, _SADDLE = 1e-7, -1e-4
"""Whitened curvatures are raised to the first, and one below the second makes a saddle."""
_ROUNDS = 4
"""Two are usual. Each can mend a first guess at the scale that is off a thousandfold."""


@dataclass(frozen=True)
class Mode:
    """A stationary point, with the normal (Laplace) approximation about it."""

    whitening: Whitening
    log_density: float
    converged: bool
    is_saddle: bool
    copies: tuple[Whitening, ...] = ()
    """In a mixture, the same mode with other labels, wherever it has mass in that order too."""

    @property
    def point(self) -> Floats:
        return self.whitening.centre

    @cached_property
    def log_mass(self) -> float:
        """The log of the integral of the normal approximation."""
        return (
            self.log_density
            + self.whitening.log_volume
            + self.point.size * math.log(2 * math.pi) / 2
        )

    @property
    def rank(self) -> tuple[bool, float]:
        """Modes are compared by their mass, and any maximum ranks above a point that is none."""
        return self.converged and not self.is_saddle, self.log_mass

    def is_about_as_dense(self, log_density: float) -> bool:
        """Say whether `captures` could hold at this log density, which costs far less."""
        return -0.01 < self.log_density - log_density < 3 + self.point.size

    def captures(self, points: Floats, log_densities: Floats) -> Mask:
        """Say which points lie in this mode's basin: near, and about as low as predicted."""
        with np.errstate(all="ignore"):
            z = self.whitening.whiten(points)
            falls = np.vecdot(z, z) / 2
            is_as_low = abs(self.log_density - log_densities - falls) < 0.01 + 0.2 * falls
        return np.asarray(is_as_low & (falls < 2 + self.point.size / 2))


def laplace_approximation(
    target: Target,
    point: Floats,
    workers: Workers | None = None,
    scale: Floats | None = None,
    rounds: int = _ROUNDS,
) -> Mode:
    """Find the mode at or next to `point`, and its curvature.

    Each round takes the Hessian in the coordinates that the last one whitened, and a Newton
    step, so that the result does not depend on the quality of the first guess at the scale. The
    coordinates of effects stay where they are, and are taken for standard normal.
    """
    scale = target.scale if scale is None else scale
    size, still = len(scale), np.zeros(point.size)
    frame, steps = Whitening(point, scale, np.ones(point.size - size)), np.eye(size, point.size)
    stencil = np.vstack([still, _STEP * steps, -_STEP * steps])
    for _ in range(rounds):
        values, gradients = target.with_gradient(frame.colour(stencil), workers, "Finding the mode")
        if not math.isfinite(values[0]):
            raise BayesziError(
                "The log density is not finite at the starting point. Check offsets and priors "
                "for extreme values (an exposure belongs inside log()), or give init."
            )
        with np.errstate(all="ignore"):
            scores = frame.pull_back(gradients)[:, :size]
            curvature = (scores[1 + size :] - scores[1 : 1 + size]) / (2 * _STEP)
        if not np.isfinite(curvature).all():
            return Mode(frame, float(values[0]), converged=False, is_saddle=False)
        spectrum, axes = np.linalg.eigh((curvature + curvature.T) / 2)
        root = axes / np.sqrt(np.maximum(abs(spectrum), _FLATTEST))
        newton = scores[0] @ root
        stepped = frame.refined(root @ newton @ steps, root)
        log_density = float(target.log_density(stepped.centre[None])[0])
        is_saddle = bool(np.any(spectrum < _SADDLE))
        if is_saddle or not log_density >= values[0]:
            stepped, log_density = frame.refined(still, root), float(values[0])
        frame, converged = stepped, bool(newton @ newton < 1e-4)
        # A far row that the fit has saturated makes the first guess at the scale far too small.
        is_resolved = not (target.layout.outliers and np.any(spectrum < _FLATTEST))
        if is_saddle or (converged and is_resolved and np.all(spectrum < 100)):
            break
    return Mode(frame, log_density, converged, is_saddle)
