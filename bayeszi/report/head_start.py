"""A dashboard's LOO, begun before the plotting libraries load. So this imports little."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import Any

from bayeszi.results.posterior import Posterior
from bayeszi.runtime.aside import aside
from bayeszi.runtime.cores import available_cores

MOST_LOO_ROWS = 20_000
_ROWS_WORTH_A_PROCESS = 1500
"""About here LOO takes as long as a new process's imports."""


def begin_loo(posterior: Posterior, known: Any = None) -> AbstractContextManager[Callable[[], Any]]:
    """Gives a function that returns the pointwise LOO: `known`, if it was computed before."""
    if known is not None:
        return nullcontext(lambda: known)
    loo, rows = partial(_pointwise, posterior), len(posterior.specification.sample.observations.y)
    pays = available_cores() > 1 and _ROWS_WORTH_A_PROCESS <= rows <= MOST_LOO_ROWS
    return aside(loo) if pays else nullcontext(loo)


def _pointwise(posterior: Posterior) -> Any:
    from bayeszi.results.crossvalidation.loo import importance_sampled

    return importance_sampled(posterior)
