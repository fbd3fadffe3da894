import re

import numpy as np

from bayeszi.runtime import jit
from bayeszi.runtime.loops import add_scaled, dot


def test_a_caller_holds_one_copy_of_a_vector_loop_even_through_an_inlined_function():
    @jit.reduction
    def squares(x):
        result = 0.0
        for i in range(x.size):
            result += x[i] * x[i]
        return result

    @jit.inline
    def twice(x, y):
        return squares(x) + squares(y)

    def caller(x, y):
        add_scaled(x, dot(y, y), y)
        return twice(x, y)

    caller = jit.compiled(caller)
    caller._cache.load_overload = lambda *_: None  # loaded code cannot be inspected
    assert caller(np.ones(2), np.array([1.0, 2.0])) == 6**2 + 11**2 + 5
    [code] = caller.inspect_llvm().values()
    assert len(re.findall(r"^define internal .*squares", code, re.MULTILINE)) == 1
