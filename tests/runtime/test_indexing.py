"""Lean indexing gives what NumPy does, for negative places and for slices beyond either end."""

import itertools

import numpy as np

from bayeszi.runtime import jit

CUBE = np.arange(60.0).reshape(3, 4, 5)


@jit.also_compiled
def record(view, out):
    out[0] = len(view)
    for i, value in enumerate(view.flat):
        out[1 + i] = value


def views(cube, i, a, b, out):
    record(cube[i, i, a:b], out[0])
    record(cube[i][i][a:], out[1])
    record(cube[i, :b], out[2])
    record(cube[a:b], out[3])
    record(cube[i], out[4])
    record(cube[a:b, i], out[5])  # numba's own, as it is not contiguous
    out[6, i] = cube[i, -1, i] + cube[np.uint32(2), i][0]
    out[-1][i] = a


def test_items_and_views_are_numpys():
    inner = jit.routine(views)
    compiled_views = jit.compiled(lambda cube, i, a, b, out: inner(cube, i, a, b, out))
    ends = range(-7, 8)
    for i, a, b in itertools.product([-3, -1, 0, 2], ends, ends):
        found, expected = np.zeros((2, 8, 61))
        compiled_views(CUBE, i, a, b, found)
        views(CUBE, i, a, b, expected)
        np.testing.assert_array_equal(found, expected, err_msg=f"{i}, {a}:{b}")
