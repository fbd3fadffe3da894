"""Run several methods on one model, and compare each with a reference posterior."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayeszi.api.fit import Fit
from bayeszi.api.model import Model
from bayeszi.errors import BayesziError, held_warnings
from bayeszi.inference.arguments import Seed, resolve_seed
from bayeszi.inference.registry import applicable_method, applicable_methods
from bayeszi.results.description import Described, Section, model_heading
from bayeszi.results.validation import errors_against
from bayeszi.runtime.atomic import FilePath
from bayeszi.runtime.compilation import compile_clock

_REFERENCE_DRAWS = 5000
"""Draws per chain of the NUTS reference, where no grid applies. More are slower but less noisy."""


@dataclass(repr=False, eq=False)
class SamplerComparison(Described):
    """The speed and accuracy of several methods on one model, from `bayeszi.compare_samplers`.

    Attributes
    ----------
    table
        A row for each method. `seconds` leaves out `compile_seconds`. `ess` is the smallest bulk
        ESS and `r_hat` the largest. `mean_error` is the largest error of a mean, in posterior
        sds, and `sd_error` the largest relative error of an sd. `verdict` is "agrees", "biased"
        (errors beyond Monte Carlo noise) or "flagged" (by the fit's own diagnostics).
    fits
        Each method's `Fit`.
    reference, reference_summary
        What the errors are measured against, in words and as a table.
    """

    table: pd.DataFrame
    fits: dict[str, Fit[Model]]
    reference: str
    reference_summary: pd.DataFrame

    def report(self, path: FilePath) -> Path:
        """Write the comparison's dashboard, as one HTML file.

        Parameters
        ----------
        path
            Where to write it.

        Returns
        -------
        Path
            The path.

        Examples
        --------
        >>> import bayeszi as bz
        >>> model = bz.model("plants ~ 1", bz.load_dataset("plots"), "zip")
        >>> bz.compare_samplers(model, ["auto", "gibbs"], seed=1).report("samplers.html").name
        'samplers.html'
        """
        from bayeszi.report.comparison_dashboards import write_sampler_dashboard

        posteriors = {name: fit._posterior for name, fit in self.fits.items()}
        return write_sampler_dashboard(self.table, posteriors, self.reference, path)

    def _sections(self) -> list[Section]:
        heading = model_heading(next(iter(self.fits.values())).model._specification)
        problems = [
            f"{name}: {x}" for name, fit in self.fits.items() for x in fit.diagnostics.problems
        ]
        return [f"{heading}\nReference: {self.reference}", self.table, *problems]


def compare_samplers(
    model: Model, methods: Sequence[str] | None = None, seed: Seed = None, **settings: Any
) -> SamplerComparison:
    """Fit a model by several methods, and time and check each.

    Parameters
    ----------
    model
        From `bayeszi.model`.
    methods
        By default, all that apply to the model.
    seed
        A whole number or a NumPy generator, which makes the result repeatable.
    **settings
        Passed to every `Model.fit`: `draws`, `chains`, `cores` or `progress`.

    Returns
    -------
    SamplerComparison
        Each method's speed, and its errors against the grid posterior or a long run of NUTS.

    Examples
    --------
    >>> import bayeszi as bz
    >>> model = bz.model("plants ~ 1", bz.load_dataset("plots"), "zip")
    >>> bz.compare_samplers(model, ["auto", "gibbs"], seed=1).table["verdict"].tolist()
    ['agrees', 'agrees']
    """
    if not isinstance(model, Model):
        raise BayesziError(f"compare_samplers takes a bayeszi model, not {type(model).__name__}.")
    target, seed = model._specification.target, resolve_seed(seed)
    applicable = applicable_methods(target)
    methods = applicable if methods is None else methods
    names = [methods] if isinstance(methods, str) else list(methods)
    for name in names:
        applicable_method(name, target)
    if not names:
        raise BayesziError("methods is empty. Name some, or leave it out for all that apply.")

    with held_warnings():  # The comparison reports the fits' problems itself.
        runs = {name: _timed_fit(model, name, seed, settings) for name in names}
        if "grid" in applicable:
            grid = model.grid()
            reference, summary, doubts = "the grid posterior", grid.summary(), grid.problems
        else:
            running: dict[str, Any] = {name: settings.get(name) for name in ("cores", "progress")}
            long_run = model.fit("nuts", draws=_REFERENCE_DRAWS, seed=seed + 1, **running)
            reference, summary = f"NUTS, 4 chains of {_REFERENCE_DRAWS:,} draws", long_run.summary()
            doubts = long_run.diagnostics.problems
    if doubts:
        reference += f", which is itself in doubt. {doubts[0]}"
    rows = [_row(*run, summary) for run in runs.values()]
    table = pd.DataFrame(rows, pd.Index(list(runs), name="method"))
    fits = {name: fit for name, (fit, _, _) in runs.items()}
    return SamplerComparison(table, fits, reference, summary)


def _timed_fit(
    model: Model, method: str, seed: int, settings: dict[str, Any]
) -> tuple[Fit[Model], float, float]:
    """Return the fit, the seconds that it took apart from compiling, and those spent compiling."""
    with compile_clock() as clock:
        start = time.perf_counter()
        fit = model.fit(method, seed=seed, **settings)
        seconds = time.perf_counter() - start
    return fit, seconds - clock.seconds, clock.seconds


def _row(
    fit: Fit[Model], seconds: float, compile_seconds: float, reference: pd.DataFrame
) -> dict[str, Any]:
    """Compute one method's row of `SamplerComparison.table`."""
    summary = fit.summary()
    mean_error, sd_error, explained = errors_against(summary, reference)
    ess = summary["ess_bulk"].min()
    return {
        "seconds": seconds,
        "compile_seconds": compile_seconds,
        "ess": ess,
        "ess_per_second": ess / seconds,
        "r_hat": summary["r_hat"].max(),
        "acceptance": np.nan if fit.acceptance_rate is None else fit.acceptance_rate,
        "mean_error": mean_error,
        "sd_error": sd_error,
        "verdict": "biased" if not explained else "agrees" if fit.diagnostics.ok else "flagged",
    }
