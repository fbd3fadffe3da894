"""The result of sampling."""

from functools import cached_property
from typing import TYPE_CHECKING

import pandas as pd

from bayeszi.results.description import Described, Section, fit_sections
from bayeszi.results.diagnostics import Diagnostics
from bayeszi.results.posterior import Posterior
from bayeszi.results.validation import against_grid

if TYPE_CHECKING:
    import xarray as xr

    from bayeszi.api.model import Model


class Fit(Described):
    """Posterior draws, from `Model.fit`. It is the same kind of object for every method.

    Attributes
    ----------
    model
        The model that was fitted.
    method, seed
        As asked for. Without a seed one is made up, so that every fit can be repeated.
    sampler, reason
        What ran, and for `auto` why it was chosen.
    diagnostics
        `ok`, and the `problems` that were also warned of.
    """

    def __init__(self, model: "Model", posterior: Posterior) -> None:
        self._posterior = posterior
        self.model = model
        self.method, self.seed = posterior.method, posterior.seed
        self.sampler, self.reason = posterior.draws.sampler, posterior.draws.reason
        self.diagnostics: Diagnostics = posterior.diagnostics

    @cached_property
    def idata(self) -> "xr.DataTree":
        """The draws in ArviZ's schema."""
        from bayeszi.results.datatree import to_datatree

        return to_datatree(self._posterior)

    def summary(self) -> pd.DataFrame:
        """ArviZ's summary table, unrounded, with a row for each free parameter."""
        return self._posterior.draws.summary.copy()

    @property
    def acceptance_rate(self) -> float | None:
        """The mean over all draws, for samplers that accept or reject."""
        rates = self._posterior.draws.stats.get("acceptance_rate")
        return None if rates is None else float(rates.mean())

    @property
    def pareto_k(self) -> float | None:
        """For Laplace and independence Metropolis, how well the proposal covers the posterior."""
        return self._posterior.draws.facts.get("pareto_k")

    def validate(self) -> pd.DataFrame:
        """Hold the draws against the grid posterior, for up to three free parameters.

        The `z_` columns give the error of the mean, the sd and both interval ends in Monte Carlo
        standard errors. `ok` is true where all four are within 4.5.
        """
        layout = self._posterior.specification.layout
        return against_grid(self._posterior.draws, layout, self.model.grid()._marginals)

    def _sections(self) -> list[Section]:
        return fit_sections(self._posterior)
