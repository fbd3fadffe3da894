"""Compiled: a density and its gradient in whitened coordinates."""

from typing import NamedTuple

import numpy as np

from bayeszi.arrays import Floats
from bayeszi.inference.geometry.whitening import Whitening
from bayeszi.runtime.jit import routine
from bayeszi.runtime.loops import add_dots, add_products, add_rows, copy, fill
from bayeszi.target.density import Density, evaluate


class Frame(NamedTuple):
    """A `Whitening`, with room for the last point evaluated. Each thread needs its own."""

    centre: Floats
    axes: Floats
    """The columns of the whitening's root, end to end."""
    diagonal: Floats
    point: Floats
    """The last point evaluated, as a batch of one. Its gradient and log density follow."""
    gradient: Floats
    log_density: Floats

    @classmethod
    def of(cls, whitening: Whitening) -> "Frame":
        centre = np.array(whitening.centre)
        point, gradient = np.zeros((2, 1, centre.size))
        axes = whitening.root.T.ravel()
        return cls(centre, axes, whitening.diagonal, point, gradient, np.zeros(1))


@routine
def log_density_at(density: Density, frame: Frame, z: Floats, score: Floats) -> float:
    """The log density at z. Its gradient in z goes into `score`."""
    point, gradient, width = frame.point[0], frame.gradient[0], z.size - frame.diagonal.size
    copy(point, frame.centre)
    add_rows(point[:width], z[:width], frame.axes)
    add_products(point[width:], frame.diagonal, z[width:])
    evaluate(density, frame.point, frame.log_density, frame.gradient, True)
    fill(score, 0.0)
    add_dots(score[:width], frame.axes, gradient[:width])
    add_products(score[width:], frame.diagonal, gradient[width:])
    return float(frame.log_density[0])
