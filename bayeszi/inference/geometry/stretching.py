"""Find the few directions in which the effects of crossed terms are far from standard normal.

Add a constant to the effects of one crossed term and take it from another's: the likelihood does
not notice, but coordinates that take each term by itself suppose that it does.
"""

from dataclasses import replace

import numpy as np

from bayeszi.arrays import Floats
from bayeszi.inference.geometry.whitening import Whitening
from bayeszi.runtime.workers import Workers
from bayeszi.target.target import Target

_BLOCK, _POWERS, _STEP = 6, 12, 0.01
"""The Lanczos iteration takes so many vectors at a time, for so many rounds, and its finite
differences have this step. Each vector costs two gradients."""
_MOST_DIRECTIONS, _FLAT, _FLATTEST = 24, 0.4, 1e-8
"""So many directions at most are stretched, since each adds to the cost of every gradient. They are
those with a curvature below the second figure, where a standard normal has 1."""


def stretched(target: Target, whitening: Whitening, workers: Workers | None) -> Whitening:
    """Stretch a whitening along the Hessian's flattest directions, as found by block Lanczos."""
    size, head = whitening.diagonal.size, whitening.width

    def curvatures(directions: Floats) -> Floats:
        moves = _STEP * np.c_[np.zeros((len(directions), head)), directions]
        stencil = whitening.centre + np.vstack([-moves, moves])
        below, above = np.split(target.with_gradient(stencil, workers, "Finding the mode")[1], 2)
        return np.nan_to_num((below - above)[:, head:] / (2 * _STEP), posinf=0.0, neginf=0.0)

    basis = products = np.zeros((0, size))
    block = np.random.default_rng(0).standard_normal((_BLOCK, size))
    while len(basis) < min(size, _BLOCK * _POWERS):
        block = np.linalg.qr(np.vstack([basis, block]).T)[0].T[len(basis) :]
        basis, block = np.vstack([basis, block]), curvatures(block)
        products = np.vstack([products, block])
    spectrum, axes = np.linalg.eigh((products @ basis.T + basis @ products.T) / 2)
    flat = np.flatnonzero(abs(spectrum) < _FLAT)[:_MOST_DIRECTIONS]
    stretches = abs(spectrum[flat]).clip(min=_FLATTEST) ** -0.5
    return replace(whitening, directions=axes.T[flat] @ basis, stretches=stretches)
