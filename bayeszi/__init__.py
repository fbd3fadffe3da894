"""Bayesian zero-inflated, hurdle, mixture and probit models, from a table and a formula.

>>> import bayeszi as bz
>>> fit = bz.model("art ~ fem + ment | ment", bz.load_dataset("articles"), "zip").fit(seed=1)
>>> fit.diagnostics.ok
True

The names in `__all__` are the public interface. Submodules are internal.

`data` reads the table and the formula. `families` and `priors` define the model, and `target`
joins them into a log posterior density, which `inference` samples or maximises. `results`
summarises the draws and `report` plots them. `api` and `cli` are what users call, `experiments`
runs many fits at once, and `runtime` compiles code and shares out work.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bayeszi.errors import BayesziError, BayesziWarning
from bayeszi.runtime.collector import collector_paused
from bayeszi.version import __version__ as __version__

if TYPE_CHECKING:
    from bayeszi.api.estimate import Estimate
    from bayeszi.api.factory import load, load_model, model
    from bayeszi.api.fit import Fit
    from bayeszi.api.grid import Grid
    from bayeszi.api.model import Model
    from bayeszi.data.datasets import load_dataset
    from bayeszi.data.files.reading import read_table
    from bayeszi.experiments.calibration import Calibration, calibrate
    from bayeszi.experiments.many import fit_many
    from bayeszi.experiments.many_fits import ManyFits
    from bayeszi.experiments.ranking import compare_models
    from bayeszi.experiments.samplers import SamplerComparison, compare_samplers
    from bayeszi.results.checks import Checks
    from bayeszi.results.diagnostics import Diagnostics

__all__ = [
    "BayesziError",
    "BayesziWarning",
    "Calibration",
    "Checks",
    "Diagnostics",
    "Estimate",
    "Fit",
    "Grid",
    "ManyFits",
    "Model",
    "SamplerComparison",
    "calibrate",
    "compare_models",
    "compare_samplers",
    "fit_many",
    "load",
    "load_dataset",
    "load_model",
    "model",
    "read_table",
]

# Each name is imported on first use, so that `import bayeszi` and `bayeszi --help` are instant.
_MODULE_OF = {
    "Calibration": "experiments.calibration",
    "Checks": "results.checks",
    "Diagnostics": "results.diagnostics",
    "Estimate": "api.estimate",
    "Fit": "api.fit",
    "Grid": "api.grid",
    "ManyFits": "experiments.many_fits",
    "Model": "api.model",
    "SamplerComparison": "experiments.samplers",
    "calibrate": "experiments.calibration",
    "compare_models": "experiments.ranking",
    "compare_samplers": "experiments.samplers",
    "fit_many": "experiments.many",
    "load": "api.factory",
    "load_dataset": "data.datasets",
    "load_model": "api.factory",
    "model": "api.factory",
    "read_table": "data.files.reading",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'bayeszi' has no attribute {name!r}")
    with collector_paused():
        module = import_module(f"bayeszi.{_MODULE_OF[name]}")
    globals()[name] = value = getattr(module, name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
