"""`Model` holds the data, formula, family and priors, and has the methods that fit them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeAlias

import pandas as pd

from bayeszi.api.estimate import Estimate
from bayeszi.api.fit import Fit
from bayeszi.api.grid import Grid
from bayeszi.errors import warn, whole_number
from bayeszi.inference.arguments import Seed, checked_settings, generator, resolve_seed
from bayeszi.inference.methods.maximum_likelihood import maximise
from bayeszi.inference.optimisers.penalised_mode import tuned
from bayeszi.inference.registry import run_method
from bayeszi.priors.joint import draw_prior
from bayeszi.results import simulation
from bayeszi.results.description import Described, Section, model_sections
from bayeszi.results.diagnostics import diagnose
from bayeszi.results.posterior import Posterior
from bayeszi.results.prior_influence import prior_notices
from bayeszi.results.written_priors import written_priors
from bayeszi.runtime.workers import start_workers
from bayeszi.target.specification import Specification

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr

Params: TypeAlias = Mapping[str, Any] | pd.Series


class Model(Described):
    """A model that is ready to be fitted, from `bayeszi.model` or `bayeszi.load_model`.

    Print it to see its equations and priors.
    """

    def __init__(self, specification: Specification) -> None:
        self._specification = specification

    @property
    def formula(self) -> str:
        """The formula, as it was given."""
        return self._specification.sample.formula.text

    @property
    def family(self) -> str:
        """The family's name."""
        return self._specification.family_name

    @property
    def components(self) -> int | None:
        """The number of components of a mixture, or None for any other family."""
        return self._specification.options.components

    @property
    def data(self) -> pd.DataFrame:
        """A copy of the columns that the model reads, with all rows."""
        return self._specification.sample.table.copy()

    @property
    def priors(self) -> dict[str, str]:
        """The prior of each parameter by label, defaults included, as text for people to read."""
        return written_priors(self._specification.layout)

    def fit(
        self,
        method: str = "auto",
        *,
        draws: int | None = None,
        tune: int | None = None,
        chains: int = 4,
        cores: int | None = None,
        seed: Seed = None,
        init: Params | Sequence[Params] | None = None,
        progress: bool | None = None,
        **options: Any,
    ) -> "Fit[Model]":
        """Draw from the posterior.

        Parameters
        ----------
        method
            auto, nuts, gibbs, metropolis, laplace or grid.
        draws
            The number of draws in each chain. With None, `auto` goes on until bulk ESS is 1,000,
            tail ESS 400 and R-hat at most 1.01, or each chain has 20,000 draws. With group terms
            or smooths it stops sooner if the chains are not on course to meet those targets.
        tune
            Warm-up iterations for each chain.
        chains, cores
            How many chains to run, and on how many cores. The draws depend on the seed and on
            `chains`, never on `cores`.
        seed
            A whole number or a NumPy generator, which makes the result repeatable. Without one, the
            fit records the seed that it generated.
        init
            Starting values by parameter name: one dict for all chains, or a list with one each.
        progress
            Whether to show a progress bar. With None, one appears after a second, in terminals
            and notebooks.
        **options
            Options of the method. For nuts, `target_accept`. For gibbs, `expansion` and
            `keep_warmup`. For metropolis, `step_size` and `keep_warmup`. For grid, `points` and
            `bounds`.

        Returns
        -------
        Fit
            The draws, with their diagnostics. Each problem and notice is also a warning.

        Examples
        --------
        >>> import bayeszi as bz
        >>> fit = bz.model("plants ~ 1", bz.load_dataset("plots"), "zip").fit(seed=1)
        >>> fit.diagnostics.ok
        True
        """
        specification, seed = self._specification, resolve_seed(seed)
        target = specification.target
        with start_workers(cores, progress) as workers:
            settings = checked_settings(target, draws, tune, chains, init, seed, workers)
            result = run_method(method, target, settings, options)
            diagnostics = diagnose(result, specification.layout, specification.data_problems)
            diagnostics = replace(diagnostics, notices=prior_notices(specification, result.values))
        # A data problem such as separation points to the priors, and the notices would repeat it.
        priors_already_blamed = any("prior" in problem for problem in specification.data_problems)
        notices = [] if priors_already_blamed else diagnostics.notices
        for message in (*diagnostics.problems, *notices):
            warn(message)
        return Fit(self, Posterior(specification, result, diagnostics, method, seed))

    def mle(
        self,
        method: str = "auto",
        *,
        init: Params | None = None,
        restarts: int | None = None,
        seed: Seed = None,
    ) -> Estimate:
        """Maximise the likelihood. Priors play no part, except that constants stay fixed.

        It takes no group terms (random effects) or smooths: use `fit` for those.

        Parameters
        ----------
        method
            auto, lbfgs or em.
        init
            Starting values by parameter name. Without `restarts`, the only start.
        restarts
            How many starts to try in all; the best run is returned.
        seed
            The seed of the random starting points.

        Returns
        -------
        Estimate
            The estimates, with their standard errors, AIC and BIC.

        Examples
        --------
        >>> import bayeszi as bz
        >>> model = bz.model("plants ~ 1", bz.load_dataset("plots"), "zip")
        >>> model.mle().params.round(2).to_dict()
        {'mu': 3.07, 'zero_prob': 0.47}
        """
        target = self._specification.target
        with start_workers() as workers:
            maximum = maximise(target, method, init, restarts, generator(seed), workers)
        for problem in maximum.problems:
            warn(problem)
        return Estimate(self._specification, maximum, method)

    def grid(self, points: int | Sequence[int] | None = None, bounds: Any = None) -> Grid:
        """Compute the posterior by quadrature, for up to three free parameters.

        Parameters
        ----------
        points
            The number of cells along each axis.
        bounds
            `(low, high)` by parameter name or label, or a list of such pairs in order. Without
            bounds the grid finds its own, and follows the posterior's correlation.

        Returns
        -------
        Grid
            The density, its marginals and the evidence, free of Monte Carlo error.

        Examples
        --------
        >>> import bayeszi as bz
        >>> model = bz.model("plants ~ 1", bz.load_dataset("plots"), "zip")
        >>> model.grid().summary()["mean"].round(1).to_dict()
        {'mu': 3.1, 'zero_prob': 0.5}
        """
        return Grid(self._specification, points, bounds)

    def log_likelihood(self, params: Params) -> float:
        """Evaluate the log-likelihood at given parameters, with all its constants.

        Parameters
        ----------
        params
            Values by parameter name or by label. An estimate's `params` will do.

        Returns
        -------
        float
            The sum over all observations.

        Examples
        --------
        >>> import bayeszi as bz
        >>> model = bz.model("plants ~ 1", bz.load_dataset("plots"), "zip")
        >>> model.log_likelihood({"mu": 3, "zero_prob": 0.5}) < model.mle().log_likelihood
        True
        """
        values = self._specification.layout.read(params, "params")
        return float(self._specification.total_log_likelihood(values))

    def simulate(self, params: Params | None = None, seed: Seed = None) -> pd.DataFrame:
        """Return the table with a newly simulated response, as for a power analysis.

        Parameters
        ----------
        params
            Values by parameter name or by label. Group effects and splines that are left out are
            drawn, given the sds. By default, one draw from the prior.
        seed
            A whole number or a NumPy generator, which makes the result repeatable.

        Returns
        -------
        DataFrame
            The columns that the model reads.

        Examples
        --------
        >>> import bayeszi as bz
        >>> model = bz.model("plants ~ 1", bz.load_dataset("plots"), "zip")
        >>> model.simulate({"mu": 3, "zero_prob": 0.5}, seed=1).shape
        (600, 1)
        """
        layout, rng = self._specification.layout, generator(seed)
        if params is None:
            [values] = draw_prior(layout, 1, rng)
        else:
            values = simulation.given_values(layout, params, rng)
        return simulation.simulate(self._specification, values, rng)

    def prior_predictive(self, draws: int = 1000, seed: Seed = None) -> "xr.DataArray":
        """Simulate responses from the prior, to see whether it allows what is plausible.

        Parameters
        ----------
        draws
            How many data sets to simulate.
        seed
            A whole number or a NumPy generator, which makes the result repeatable.

        Returns
        -------
        DataArray
            Shaped (1, draws, observations).

        Examples
        --------
        >>> import bayeszi as bz
        >>> model = bz.model("plants ~ 1", bz.load_dataset("plots"), "zip")
        >>> model.prior_predictive(50, seed=1).shape
        (1, 50, 600)
        """
        from bayeszi.results.groups import predictive

        rng = generator(seed)
        values = draw_prior(self._specification.layout, whole_number("draws", draws, 1, 10**6), rng)
        return predictive(self._specification, values[None], None, rng)

    def to_pymc(self, compress: bool = True) -> "pm.Model":
        """Build a PyMC model of the same posterior, whose variables have bayeszi's names.

        Parameters
        ----------
        compress
            True: the likelihood is a potential on sufficient statistics. False: it is one
            observed variable with an entry for each observation, on which PyMC's predictive and
            log-likelihood functions work.

        Returns
        -------
        pymc.Model
            A new model, to sample or to extend.

        Examples
        --------
        >>> import bayeszi as bz
        >>> model = bz.model("plants ~ 1", bz.load_dataset("plots"), "zip")
        >>> sorted(variable.name for variable in model.to_pymc().free_RVs)
        ['mu', 'zero_prob']
        """
        from bayeszi.target.pymc_model import compressed_model, row_by_row_model

        target = self._specification.target
        target = tuned(target)[0] if target.layout.has_penalised_terms else target
        return (
            compressed_model(target) if compress else row_by_row_model(self._specification, target)
        )

    def _sections(self) -> list[Section]:
        return model_sections(self._specification)
