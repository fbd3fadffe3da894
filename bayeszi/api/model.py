"""A model: data, formula, family and priors, ready to be fitted."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import pandas as pd

from bayeszi.api.estimate import Estimate
from bayeszi.api.fit import Fit
from bayeszi.api.grid import Grid
from bayeszi.errors import warn, whole_number
from bayeszi.inference.arguments import Seed, checked_settings, generator, resolve_seed
from bayeszi.inference.methods.maximum_likelihood import maximise
from bayeszi.inference.optimisers.penalised import tuned
from bayeszi.inference.registry import run_method
from bayeszi.priors.joint import draw_prior
from bayeszi.results import simulation
from bayeszi.results.description import Described, Section, model_sections, written_priors
from bayeszi.results.diagnostics import diagnose
from bayeszi.results.posterior import Posterior
from bayeszi.runtime.workers import start_workers
from bayeszi.target.specification import Specification

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr

Params: TypeAlias = Mapping[str, Any] | pd.Series


class Model(Described):
    """Made by `bayeszi.model` or `bayeszi.load_model`. Print it to see equations and priors."""

    def __init__(self, specification: Specification) -> None:
        self._specification = specification

    @property
    def formula(self) -> str:
        return self._specification.sample.formula.text

    @property
    def family(self) -> str:
        return self._specification.family_name

    @property
    def components(self) -> int | None:
        return self._specification.options.components

    @property
    def data(self) -> pd.DataFrame:
        """A copy of the columns that the model reads, with all rows."""
        return self._specification.sample.table.copy()

    @property
    def priors(self) -> dict[str, str]:
        """Every prior as resolved, by label, for reading."""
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
            For each chain. With None, `auto` goes on until bulk ESS is 1,000, tail ESS 400 and
            R-hat at most 1.01, or each chain has 20,000 draws. With group terms or smooths it
            stops sooner if the chains are not on course.
        tune
            Warm-up iterations for each chain.
        chains, cores
            The draws depend on the seed and on `chains`, never on `cores`.
        init
            Starting values by parameter name: one dict for all chains, or a list with one each.
        progress
            With None, a bar appears after a second, in terminals and notebooks.
        **options
            The method's own. For nuts, `target_accept`. For gibbs, `expansion` and
            `keep_warmup`. For metropolis, `step_size` and `keep_warmup`. For grid, `points` and
            `bounds`.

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
        for problem in diagnostics.problems:
            warn(problem)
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

        Parameters
        ----------
        method
            auto, lbfgs or em.
        init
            Starting values by parameter name. Without `restarts`, the only start.
        restarts
            How many starts to try in all; the best run is returned.
        """
        target = self._specification.target
        with start_workers() as workers:
            maximum = maximise(target, method, init, restarts, generator(seed), workers)
        for problem in maximum.problems:
            warn(problem)
        return Estimate(self._specification, maximum, method)

    def grid(self, points: int | Sequence[int] | None = None, bounds: Any = None) -> Grid:
        """The posterior by quadrature, for up to three free parameters.

        Parameters
        ----------
        points
            Cells along each axis.
        bounds
            `(low, high)` by parameter name or label, or a list of such pairs in order. Without
            bounds the grid finds its own, and follows the posterior's correlation.
        """
        return Grid(self._specification, points, bounds)

    def log_likelihood(self, params: Params) -> float:
        """The log-likelihood, constants included, at values given by name or by label."""
        values = self._specification.layout.read(params, "params")
        return float(self._specification.total_log_likelihood(values))

    def simulate(self, params: Params | None = None, seed: Seed = None) -> pd.DataFrame:
        """The table with its response drawn anew, at `params` or at one draw from the prior.

        Group effects and splines that `params` leaves out are drawn, given its sds.
        """
        layout, rng = self._specification.layout, generator(seed)
        if params is None:
            [values] = draw_prior(layout, 1, rng)
        else:
            values = simulation.given_values(layout, params, rng)
        return simulation.simulate(self._specification, values, rng)

    def prior_predictive(self, draws: int = 1000, seed: Seed = None) -> "xr.DataArray":
        """Responses simulated from the prior, shaped (1, draws, observations)."""
        from bayeszi.results.groups import predictive

        rng = generator(seed)
        values = draw_prior(self._specification.layout, whole_number("draws", draws, 1, 10**6), rng)
        return predictive(self._specification, values[None], None, rng)

    def to_pymc(self, compress: bool = True) -> "pm.Model":
        """The same posterior as a PyMC model, whose variables have bayeszi's names.

        Parameters
        ----------
        compress
            True: the likelihood is a potential on sufficient statistics. False: it is one
            observed variable with an entry for each observation, on which PyMC's predictive and
            log-likelihood functions work.
        """
        from bayeszi.target.pymc_model import compressed_model, row_by_row_model

        target = self._specification.target
        target = tuned(target)[0] if target.layout.has_penalised_terms else target
        return (
            compressed_model(target) if compress else row_by_row_model(self._specification, target)
        )

    def _sections(self) -> list[Section]:
        return model_sections(self._specification)
