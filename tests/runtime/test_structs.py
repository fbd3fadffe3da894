import copy
import pickle

import numpy as np
import pytest

from bayeszi.runtime import jit
from bayeszi.runtime.structs import Struct

PAIR = np.dtype([("count", int), ("share", float)])


class Inner(Struct):
    cube: np.ndarray
    is_on: bool


class Outer(Struct):
    scale: float
    inner: Inner
    pairs: np.ndarray
    places: np.ndarray
    shift: int = -3


def example(is_on=True):
    inner = Inner(np.arange(24.0).reshape(2, 3, 4), is_on)
    return Outer(0.5, inner, np.array([(7, 0.25), (9, 0.75)], PAIR), np.array([2, 1], np.uint32))


def read(outer):
    cube, last = outer.inner.cube, outer.pairs[-1]
    sizes = cube.size, len(cube), cube.shape[2], cube.strides[1], outer.places.size
    column = cube[:, outer.places[0], 3]
    return sizes, column[1] * outer.scale, last["count"] + outer.shift, outer.inner.is_on


@jit.compiled
def write(outer, value):
    outer.inner.cube[1, 2, 3] = value


@pytest.mark.parametrize("is_on", [True, False])
def test_compiled_code_reads_what_python_does(is_on):
    assert jit.compiled(read)(example(is_on)) == read(example(is_on))


@pytest.mark.parametrize("copied", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_a_copy_has_its_own_arrays(copied):
    original = example()
    twin = copied(original)
    write(original, -1.0)
    write(twin, -2.0)
    assert (original.inner.cube[1, 2, 3], twin.inner.cube[1, 2, 3]) == (-1, -2)


def test_arrays_of_another_type_get_code_of_their_own():
    first = jit.compiled(lambda inner: inner.cube[1])
    assert [first(Inner(np.array(x), True)) for x in ([1, 2], [1.5, 2.5])] == [2, 2.5]


def test_an_array_with_gaps_is_refused():
    with pytest.raises(TypeError, match="contiguous"):
        Inner(np.arange(6.0)[::2], True)
