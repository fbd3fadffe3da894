"""Keep Python's garbage collector from searching while code is imported or compiled.

pandas, numba and SciPy make some 300,000 objects that last as long as the process. The collector
would search them again and again as they pile up, which takes a fifth of the time and frees little.
"""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def collector_paused() -> Iterator[None]:
    """Collect nothing inside the block, and then count all objects as old, to be seldom searched.

    A collector that the program has switched off, or whose objects it has frozen, stays so.
    """
    if not gc.isenabled():
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        if not gc.get_freeze_count():
            gc.freeze()
            gc.unfreeze()  # into the oldest generation, without a search
        gc.enable()
