"""Evaluate a log density and its gradient in whitened coordinates, from compiled code."""

import math

import numpy as np

from bayeszi.arrays import Floats
from bayeszi.inference.geometry.skewing import skew_at
from bayeszi.inference.geometry.whitening import Whitening
from bayeszi.runtime.jit import routine
from bayeszi.runtime.loops import add_dots, add_products, add_rows, add_scaled, copy, dot, fill
from bayeszi.runtime.structs import Struct
from bayeszi.target.density import Density, evaluate


class Frame(Struct):
    """A `Whitening`, with room for the last point evaluated. Each thread needs its own."""

    centre: Floats
    axes: Floats
    """It holds the columns of the whitening's root, end to end."""
    diagonal: Floats
    directions: Floats
    """Each direction d is scaled by sqrt(stretch - 1), so that stretching adds d d'x to x."""
    skews: Floats
    """The skews of the first few axes, as `skewing` defines them."""
    head: Floats
    """Room for the skewed z, apart from the effects."""
    point: Floats
    """The last point evaluated, as a batch of one. Its gradient and log density follow."""
    gradient: Floats
    log_density: Floats

    @classmethod
    def of(cls, whitening: Whitening, skews: Floats | None = None) -> "Frame":
        centre = np.array(whitening.centre)
        point, gradient = np.zeros((2, 1, centre.size))
        axes, diagonal = whitening.root.T.ravel(), whitening.diagonal
        directions = whitening.directions * np.sqrt(whitening.stretches[:, None] - 1)
        skews, head = np.zeros(0) if skews is None else skews, np.zeros(whitening.width)
        return cls(centre, axes, diagonal, directions, skews, head, point, gradient, np.zeros(1))

    @classmethod
    def empty(cls) -> "Frame":
        return cls.of(Whitening(np.zeros(0), np.zeros((0, 0))))


@routine
def _stretch(frame: Frame, tail: Floats) -> None:
    for k in range(len(frame.directions)):
        add_scaled(tail, dot(frame.directions[k], tail), frame.directions[k])


@routine
def log_density_at(density: Density, frame: Frame, z: Floats, score: Floats) -> float:
    """Give the log density at z, and put its gradient in z into `score`.

    The point is centre + root skew(z) for ordinary parameters, and centre + stretch(diagonal z) for
    effects. The gradient goes back through the same maps. Only the skew's Jacobian is not constant.
    """
    point, gradient, width = frame.point[0], frame.gradient[0], z.size - frame.diagonal.size
    fill(point, 0.0)
    add_products(point[width:], frame.diagonal, z[width:])
    _stretch(frame, point[width:])
    add_scaled(point, 1.0, frame.centre)
    copy(frame.head, z)
    for j in range(frame.skews.size):
        frame.head[j] = skew_at(z[j], frame.skews[j])[0]
    add_rows(point[:width], frame.head, frame.axes)
    evaluate(density, frame.point, frame.log_density, frame.gradient, True)
    fill(score, 0.0)
    add_dots(score[:width], frame.axes, gradient[:width])
    _stretch(frame, gradient[width:])
    add_products(score[width:], frame.diagonal, gradient[width:])
    jacobian = 1.0
    for j in range(frame.skews.size):
        _, slope, curvature = skew_at(z[j], frame.skews[j])
        score[j], jacobian = score[j] * slope + curvature / slope, jacobian * slope
    return float(frame.log_density[0] + math.log(jacobian))
