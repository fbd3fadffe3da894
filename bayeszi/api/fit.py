"""The result of sampling."""

from functools import cached_property
from typing import TYPE_CHECKING

import pandas as pd

from bayeszi.results.description import Described, Section, fit_sections
from bayeszi.results.diagnostics import Diagnostics
from bayeszi.results.posterior import Posterior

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

    def _sections(self) -> list[Section]:
        return fit_sections(self._posterior)
