"""Compile all that any model can need, and so fill the kernel cache.

Only kernels differ between families, and the registry lists them. The samplers, optimisers and maps
serve all families, and are reached by fitting a few tiny models.
"""

import io
import traceback
import warnings
from collections.abc import Callable
from contextlib import closing, redirect_stderr
from functools import partial
from typing import Any

import numpy as np

from bayeszi.api.factory import model
from bayeszi.arrays import Floats
from bayeszi.errors import whole_number
from bayeszi.families.registry import every_kernel
from bayeszi.runtime.cores import available_cores
from bayeszi.runtime.execution import on_processes
from bayeszi.runtime.kernel_cache import require_saved
from bayeszi.runtime.progress import ProgressBar

Task = Callable[[], None]
_MOST_CORES = 8
"""More processes would take more memory, and mostly wait for the longest task."""


def fill_cache(cores: int | None) -> None:
    """Compile whatever the cache lacks. Raises as soon as an entry cannot be saved."""
    cores = min(available_cores(), _MOST_CORES) if cores is None else cores
    tasks = _tasks()
    finished = on_processes(_quietly, tasks, whole_number("cores", cores, 1))
    with ProgressBar(None) as bar, closing(finished):
        for done, (_, error) in enumerate(finished, 1):
            if error:
                raise error
            bar.show("Compiling", done, len(tasks))


def _tasks() -> list[Task]:
    """List the tasks. The kernels come between the first fit and those that reuse its code."""
    first, *others = (
        partial(_fit, "count ~ 1", "zip", "auto metropolis gibbs em"),
        partial(_fit, "real ~ x + (x | group)", "gaussian", "auto"),
        partial(_fit, "cbind(real, other) ~ 1", "gaussian_mixture", "gibbs em", components=2),
        partial(_fit, "real ~ 1", "gaussian_mixture", "gibbs em", components=2),
        partial(_fit, "count ~ 1", "poisson_mixture", "gibbs em", components=2),
        partial(_fit, "count ~ x | x", "poisson_mixture", "gibbs", components=3, shared="coef[x]"),
        partial(_fit, "count ~ 1", "poisson_mixture", "gibbs", components=2, membership_by="group"),
        partial(_fit, "event ~ x", "probit", "gibbs"),
        partial(_fit, "count ~ 1", "tweedie", "laplace"),  # for the shear of its priors
    )
    return [first, *(partial(_compile_kernel, identity) for identity in every_kernel()), *others]


def _quietly(task: Task) -> Exception | None:
    """Run a task without its notices, warnings or progress bar, and give any error."""
    try:
        with (
            redirect_stderr(io.StringIO()),
            warnings.catch_warnings(action="ignore"),
            ProgressBar(False),
        ):
            task()
        require_saved()
    except Exception as error:
        error.add_note(traceback.format_exc())  # which would not survive pickling otherwise
        return error
    return None


def _compile_kernel(identity: str) -> None:
    every_kernel()[identity].compile_every_loop()


def _fit(formula: str, family: str, methods: str, **options: Any) -> None:
    tiny = model(formula, _simulated(), family, **options)
    for method in methods.split():
        if method == "em":
            tiny.mle(method, restarts=1, seed=0)
        else:
            tiny.fit(method, draws=100, chains=2, cores=1, seed=0, progress=False)


def _simulated(rows: int = 120) -> dict[str, Floats]:
    """Simulate responses of several kinds. Groups with odd numbers lie far above the others."""
    rng, group = np.random.default_rng(0), np.arange(rows) % 10.0
    x, noise, other, shift = rng.normal(size=(4, rows))
    return {
        "x": x,
        "group": group,
        "count": 1.0 * rng.poisson(1 + 9 * (group % 2)),
        "event": 1.0 * (x + shift > 0),
        "real": x + noise + 8 * (group % 2),
        "other": other,
    }
