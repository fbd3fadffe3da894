"""Simulation-based calibration (Talts et al. 2018).

Draw the truth from the prior, simulate data, fit, and rank the truth among the draws: for a right
sampler the ranks are uniform. The log-likelihood is ranked too (Modrak et al. 2023), since a
sampler that ignored the data would pass on the parameters alone.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from bayeszi.api.model import Model
from bayeszi.arrays import Floats, Mask, end_to_end
from bayeszi.data.designs.design import Predictors
from bayeszi.errors import BayesziError, counted, warn, whole_number
from bayeszi.inference.arguments import Seed, checked_settings, resolve_seed
from bayeszi.inference.labels import aligned
from bayeszi.inference.registry import applicable_method, run_method
from bayeszi.priors.joint import draw_prior
from bayeszi.priors.parameters import Layout
from bayeszi.results.description import Described, Section
from bayeszi.results.diagnostics import diagnose
from bayeszi.results.simulation import simulate_rows
from bayeszi.runtime.execution import run_tasks
from bayeszi.runtime.workers import start_workers
from bayeszi.target.specification import Specification

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RANKED_DRAWS = 99
"""How many evenly spaced draws the truth is ranked among.

More would give finer ranks, but the test needs draws that are nearly independent.
"""
_LEVEL = 0.001
"""The significance level at which a calibration fails."""
_ORDER = 4
"""How many Legendre polynomials the test of uniformity uses.

More would detect finer departures, with less power against a shift or a wrong spread.
"""
_MOST_REDRAWS = 1000
"""How many times to try for data that floating point can hold, before blaming the priors."""


@dataclass(frozen=True, repr=False, eq=False)
class Calibration(Described):
    """The result of simulation-based calibration, from `bayeszi.calibrate`.

    Attributes
    ----------
    ranks
        A row for each simulation: where the truth fell among the draws, from 0 to 1.
    table
        For each quantity, the `p_value` of uniform ranks, and the `coverage` of the 89% interval
        among the fits whose diagnostics passed.
    flagged
        The share of fits whose diagnostics failed. Their ranks count all the same.
    errors
        Why a simulation gave no fit, for each that gave none.
    """

    ranks: pd.DataFrame
    table: pd.DataFrame
    flagged: float
    errors: list[str]

    @property
    def p_value(self) -> float:
        """The smallest p-value in the table, times their number (Bonferroni's correction)."""
        return float(min(1.0, self.table["p_value"].min() * len(self.table)))

    @property
    def coverage(self) -> float:
        """The coverage of the 89% intervals, averaged over parameters."""
        return float(self.table["coverage"].mean())

    @property
    def ok(self) -> bool:
        """True if `p_value` is above 0.001 and every simulation was fitted."""
        return self.p_value > _LEVEL and not self.errors

    def summary(self) -> pd.DataFrame:
        """Tabulate the test of uniform ranks and the coverage, for each quantity.

        Returns
        -------
        DataFrame
            A copy of `table`.

        Examples
        --------
        >>> import bayeszi as bz
        >>> model = bz.model("plants ~ 1", bz.load_dataset("plots"), "poisson")
        >>> list(bz.calibrate(model, simulations=10, seed=1).summary())
        ['p_value', 'coverage']
        """
        return self.table.copy()

    def plot(self) -> "Figure":
        """Plot the ECDF of the ranks minus the uniform CDF, in a 99% simultaneous band.

        Up to eight quantities are shown, those with the smallest p-values first.

        Returns
        -------
        Figure
            The figure, to change or to save with `savefig`.

        Examples
        --------
        >>> import bayeszi as bz
        >>> model = bz.model("plants ~ 1", bz.load_dataset("plots"), "poisson")
        >>> bz.calibrate(model, simulations=10, seed=1).plot().savefig("ranks.png")
        """
        from bayeszi.report.methods import rank_ecdfs
        from bayeszi.report.style import styled

        with styled():
            return rank_ecdfs(self.ranks[self.table["p_value"].sort_values().index[:8]])

    def _sections(self) -> list[Section]:
        verdict = (
            f"Calibration {'passed' if self.ok else 'failed'} on "
            f"{counted(len(self.ranks), 'simulation')} (p = {self.p_value:.2g}). "
            f"Diagnostics flagged {self.flagged:.0%} of the fits; among the rest, 89% intervals "
            f"covered {self.coverage:.1%}."
        )
        return [self.table, verdict, *self.errors[:3]]


class _Run(NamedTuple):
    """One simulation's ranks, whether each interval held the truth, and the fit's verdict."""

    ranks: Floats
    covered: Mask
    is_trusted: bool


def calibrate(
    model: Model,
    method: str = "auto",
    simulations: int = 500,
    *,
    seed: Seed = None,
    truth: Model | None = None,
    executor: Any = None,
    cores: int | None = None,
    progress: bool | None = None,
    draws: int | None = None,
    tune: int | None = None,
    chains: int = 4,
    **options: Any,
) -> Calibration:
    """Check a method on data simulated from the model's own prior, at the model's predictors.

    Parameters
    ----------
    model
        From `bayeszi.model`, with proper priors.
    method
        As in `Model.fit`.
    simulations
        How many data sets to simulate and fit, at least 10.
    seed
        A whole number or a NumPy generator, which makes the result repeatable.
    truth
        The same model with other priors, to simulate from instead: a control that should fail.
    executor, cores
        As in `fit_many`. The result depends on neither.
    progress
        As in `Model.fit`.
    draws, tune, chains, **options
        As in `Model.fit`.

    Returns
    -------
    Calibration
        The ranks of the true values among the draws, and whether they are uniform.

    Examples
    --------
    >>> import bayeszi as bz
    >>> model = bz.model("plants ~ 1", bz.load_dataset("plots"), "poisson")
    >>> bz.calibrate(model, simulations=20, seed=1).ok
    True
    """
    if not isinstance(model, Model) or not isinstance(truth, Model | None):
        raise BayesziError("calibrate takes models made by bayeszi.model.")
    specification, source = model._specification, (truth or model)._specification.layout
    if source.free_labels != specification.layout.free_labels:
        raise BayesziError("truth must have the same free parameters as the model.")
    if specification.sample.formula.left.weights:
        raise BayesziError(
            "No data follow a likelihood with real weights, so it cannot be calibrated. Leave out "
            "weights() from the formula."
        )
    applicable_method(method, specification.target, options)
    seed, count = resolve_seed(seed), whole_number("simulations", simulations, 10, 10**6)
    # A trial draw refuses a flat prior here, rather than once in every simulation.
    draw_prior(source, 1, np.random.default_rng(seed))

    work = partial(_simulation, specification, source, method, (draws, tune, chains), options, seed)
    results = sorted(run_tasks(work, range(count), count, executor, cores, progress))
    runs = [run for _, run in results if isinstance(run, _Run)]
    errors = [f"Simulation {i}: {error}" for i, error in results if isinstance(error, Exception)]
    if not runs:
        raise BayesziError(f"No simulation could be fitted. {errors[0]}")
    if errors:
        warn(f"{counted(len(errors), 'simulation')} could not be fitted. {errors[0]}")

    labels = specification.layout.free_labels
    ranks = pd.DataFrame([run.ranks for run in runs], columns=[*labels, "log_likelihood"])
    covered = pd.DataFrame([x.covered for x in runs if x.is_trusted], columns=labels, dtype=float)
    table = ranks.apply(uniformity).to_frame("p_value").assign(coverage=covered.mean())
    return Calibration(ranks, table, 1 - len(covered) / len(runs), errors)


def uniformity(ranks: Floats) -> float:
    """Return the p-value of Neyman's smooth test that the ranks are uniform on (0, 1).

    With n ranks u and the Legendre polynomials P_j, the statistic is

        n * sum over j of (2 j + 1) * mean(P_j(2 u - 1))^2,    j = 1, ..., `_ORDER`.

    Under uniformity it is asymptotically chi-squared, with `_ORDER` degrees of freedom. The first
    term detects a shift, and the second a wrong spread.
    """
    degrees = np.arange(1, _ORDER + 1)
    means = special.eval_legendre(degrees[:, None], 2 * np.asarray(ranks) - 1).mean(axis=1)
    return float(special.chdtrc(_ORDER, len(ranks) * (2 * degrees + 1) @ means**2))


def _truth_and_data(
    specification: Specification, source: Layout, predictors: Predictors, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Draw true parameters from the priors of `source`, and simulate a response from them.

    Both are drawn again if rounding has spoiled the data, as with a proportion of 1 - 1e-20. This
    selects on the data alone, and so leaves every posterior as it is.
    """
    family = specification.family
    low, high = family.support.resolved
    for _ in range(_MOST_REDRAWS):
        truth = draw_prior(source, 1, rng)
        y = simulate_rows(specification, truth, predictors, rng)[0]
        if np.all(family.support.has_mass(y) | ((low < y) & (y < high)).T):
            return truth, y
    raise BayesziError("The priors give values too extreme to be stored. Use narrower ones.")


def _simulation(
    specification: Specification,
    source: Layout,
    method: str,
    lengths: tuple[int | None, int | None, int],
    options: dict[str, Any],
    seed: int,
    number: int,
) -> _Run:
    """Simulate one data set, fit it, and rank the truth among the draws, breaking ties at random.

    `lengths` is (draws, tune, chains), and `number` counts the simulations. The priors stay as
    resolved for the original data. Resolved again, the defaults would depend on the simulated data
    and differ from the priors that the truth came from.
    """
    rng, layout = np.random.default_rng([seed, number]), specification.layout
    original, (_, rows) = specification.sample.observations, specification.sample.each_observation()
    with start_workers(1, progress=False) as workers:
        truth, y = _truth_and_data(specification, source, original.predictors.take(rows), rng)
        data = original.with_response(y, rows)
        simulated = replace(specification, sample=replace(specification.sample, observations=data))
        target = simulated.target
        settings = checked_settings(target, *lengths, None, int(rng.integers(2**63)), workers)
        draws = run_method(method, target, settings, options)
        is_trusted = diagnose(draws, layout, simulated.data_problems).ok
        sampled = end_to_end(draws.values)
        ranked = np.unique(np.linspace(0, len(sampled) - 1, _RANKED_DRAWS).astype(int))
        values = np.vstack([aligned(target, truth, sampled), sampled[ranked]])
        quantities = np.c_[values[:, layout.free], simulated.total_log_likelihood(values)]
    below = (quantities[1:] < quantities[0]).sum(axis=0)
    tied = (quantities == quantities[0]).sum(axis=0)
    ranks = (below + tied * rng.random(below.size)) / len(quantities)
    lower, upper = draws.summary[["eti89_lb", "eti89_ub"]].to_numpy().T
    return _Run(ranks, (lower <= quantities[0, :-1]) & (quantities[0, :-1] <= upper), is_trusted)
