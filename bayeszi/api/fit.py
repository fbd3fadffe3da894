"""`Fit` holds posterior draws, and has the methods that check, plot and save them."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np
import pandas as pd

from bayeszi.api.paths import tracks
from bayeszi.api.predicting import Predicting
from bayeszi.api.robustness import Robustness
from bayeszi.api.summarising import Summarising
from bayeszi.defaults import PROB
from bayeszi.errors import choose, warn
from bayeszi.inference.arguments import Seed, generator
from bayeszi.results.description import Described, Section, fit_sections
from bayeszi.results.diagnostics import Diagnostics
from bayeszi.results.evidence import EvidenceEstimate, LogEvidence, estimate_evidence
from bayeszi.results.posterior import Posterior
from bayeszi.results.quadrature import Quadrature
from bayeszi.results.validation import against_grid
from bayeszi.runtime.atomic import FilePath, writable_path

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

    from bayeszi.report.surface import Track
    from bayeszi.results.checks import Checks

ModelT = TypeVar("ModelT")
"""The type of `Fit.model`. It is a variable because `Model` imports `Fit`, which only stores it."""


class Fit(Summarising, Predicting, Robustness, Described, Generic[ModelT]):
    """Posterior draws, from `Model.fit`. It is the same kind of object for every method.

    Attributes
    ----------
    model
        The model that was fitted.
    method, seed
        The method and seed that were asked for. Without a seed one is generated, so that every
        fit can be repeated.
    sampler, reason
        The sampler that ran, and for `auto` why it was chosen.
    diagnostics
        The verdict `ok`, with the `problems` and `notices` that were also issued as warnings.
    """

    def __init__(self, model: ModelT, posterior: Posterior) -> None:
        self._posterior, self._specification = posterior, posterior.specification
        self.model = model
        self.method, self.seed = posterior.method, posterior.seed
        self.sampler, self.reason = posterior.draws.sampler, posterior.draws.reason
        self.diagnostics: Diagnostics = posterior.diagnostics

    @cached_property
    def idata(self) -> "xr.DataTree":
        """The draws in ArviZ's schema."""
        from bayeszi.results.datatree import to_datatree

        return to_datatree(self._posterior)

    @property
    def acceptance_rate(self) -> float | None:
        """The mean acceptance rate over all draws, or None if the sampler records none."""
        rates = self._posterior.draws.stats.get("acceptance_rate")
        return None if rates is None else float(rates.mean())

    @property
    def pareto_k(self) -> float | None:
        """The Pareto k of the importance ratios, for Laplace and independence Metropolis.

        The lower it is, the better the proposal covers the posterior. Other samplers give None.
        """
        return self._posterior.draws.facts.get("pareto_k")

    def validate(self) -> pd.DataFrame:
        """Compare the draws with the posterior by quadrature, for up to three free parameters.

        Returns
        -------
        DataFrame
            A row for each parameter. The `z_` columns give the error of the mean, the sd and both
            interval ends in Monte Carlo standard errors. `ok` is true if all four are within 4.5.

        Examples
        --------
        >>> import bayeszi as bz
        >>> fit = bz.model("plants ~ 1", bz.load_dataset("plots"), "zip").fit(seed=1)
        >>> fit.validate()["ok"].tolist()
        [True, True]
        """
        grid = Quadrature.of(self._specification.target)
        for problem in grid.problems:
            warn(problem)
        return against_grid(self._posterior.draws, self._specification.layout, grid.marginals)

    def check(self, seed: Seed = None) -> "Checks":
        """Run posterior predictive checks, which compare the data with simulations from the fit.

        Parameters
        ----------
        seed
            By default the fit's own, so that the result repeats.

        Returns
        -------
        Checks
            The statistics, the residuals, and what to try for each check that failed.

        Examples
        --------
        >>> import bayeszi as bz
        >>> fit = bz.model("plants ~ 1", bz.load_dataset("plots"), "poisson").fit(seed=1)
        >>> fit.check().ok
        False
        """
        from bayeszi.results.checks import check_fit

        return check_fit(self._posterior, self._generator(seed))

    def log_evidence(self, seed: Seed = None) -> LogEvidence:
        """Estimate the log marginal likelihood by bridge sampling.

        Evidence depends on the priors, however much data there is: a wider prior lowers it. They
        must be proper, and the model must have no group terms or smooths. For a mixture it is the
        evidence with unordered labels, as `Grid.log_evidence` is.

        The fit's draws are used if they are from `auto` and plentiful. Otherwise `auto` draws
        afresh. There is a warning if the chains did not mix, or if the bridge's proposal overlaps
        the posterior too little for the standard error to hold.

        Parameters
        ----------
        seed
            By default the fit's own, so that the result repeats, also after saving and loading.

        Returns
        -------
        LogEvidence
            The named tuple `(value, standard_error)`. The error is Monte Carlo error, and includes
            that of the posterior's draws. To lower it, fit with more draws.

        Examples
        --------
        >>> import bayeszi as bz
        >>> model = bz.model("plants ~ 1", bz.load_dataset("plots"), "zip")
        >>> value, standard_error = model.fit(seed=1).log_evidence()
        >>> abs(value - model.grid().log_evidence) < 5 * standard_error
        True
        """
        estimate = (
            self._evidence if seed is None else estimate_evidence(self._posterior, generator(seed))
        )
        for problem in estimate.problems:
            warn(problem)
        return estimate.log_evidence

    @cached_property
    def _evidence(self) -> EvidenceEstimate:
        return estimate_evidence(self._posterior, self._posterior.generator())

    def extend_idata(
        self, groups: str | Sequence[str] | None = None, seed: Seed = None
    ) -> "xr.DataTree":
        """Add groups to `idata` for ArviZ's own functions.

        Parameters
        ----------
        groups
            By default all of `log_likelihood`, `posterior_predictive`, `log_prior` and `prior`,
            which brings `prior_predictive` with it. Their memory grows as rows times draws.
        seed
            By default the fit's own, so that the result repeats.

        Returns
        -------
        DataTree
            `idata`, with the new groups.

        Examples
        --------
        >>> import bayeszi as bz
        >>> fit = bz.model("plants ~ 1", bz.load_dataset("plots"), "zip").fit(seed=1)
        >>> "log_likelihood" in fit.extend_idata("log_likelihood").children
        True
        """
        from bayeszi.results.groups import MAKERS

        names = [groups] if isinstance(groups, str) else list(MAKERS if groups is None else groups)
        if groups is None and any(each.flat.any() for each in self._specification.layout):
            warn("The prior group is left out, since nothing can be drawn from a flat prior.")
            names.remove("prior")
        rng = self._generator(seed)
        for make in [choose("group", name, MAKERS) for name in names]:
            for name, dataset in make(self._posterior, rng).items():
                self.idata[name] = dataset
        return self.idata

    def save(self, path: FilePath) -> Path:
        """Write one netCDF file for `bayeszi.load` or ArviZ. It includes the data columns used.

        Parameters
        ----------
        path
            Where to write it. A file that is there is replaced only once the new one is whole.

        Returns
        -------
        Path
            The path of the file that was written.

        Examples
        --------
        >>> import bayeszi as bz
        >>> fit = bz.model("plants ~ 1", bz.load_dataset("plots"), "zip").fit(seed=1)
        >>> fit.save("plots.nc").name
        'plots.nc'
        """
        from bayeszi.results.storage import save_fit

        return save_fit(self._posterior, self.idata, path)

    def plot(self, name: str | None = None, /, kind: str | None = None, **options: Any) -> "Figure":
        """Draw a matplotlib figure.

        Parameters
        ----------
        name
            Which plot to draw.

            - Of parameters: trace (the default), rank, forest, pair, energy, prior_posterior.
            - Of group terms: caterpillar. Of smooths: smooth.
            - Of the data: rootogram, frequencies, residuals, calibration, effect, components.
            - For two free parameters: surface, surface3d.
        kind
            After the name "effect", the kind of prediction, as in `predict`. Without a name before
            it, it names the plot.
        **options
            The options of that plot.

            - `var_names` chooses parameters. Without it, a large model shows those with the worst
              diagnostics.
            - forest takes `standardised`, caterpillar and smooth take `term`, and components takes
              `variable`.
            - effect takes `variable`, a second one as `by`, and `show_data`. It takes `at`, `over`
              and `groups` as `means` does, and `outcome` as another name for `kind`.
            - forest, caterpillar, smooth, components and effect take `prob`.
            - With several responses, effect, frequencies and residuals take `response`.
            - Surfaces take `of` (posterior or likelihood) and `paths` (a list or dict of other
              estimates and fits).

        Returns
        -------
        Figure
            The figure, to change or to save with `savefig`.

        Examples
        --------
        >>> import bayeszi as bz
        >>> fit = bz.model("plants ~ 1", bz.load_dataset("plots"), "zip").fit(seed=1)
        >>> fit.plot("rootogram").savefig("rootogram.png")
        """
        from bayeszi.report.kinds import plot_fit

        if "paths" in options:
            options["paths"] = tracks(options["paths"], self._specification)
        if name is None:
            name = "trace" if kind is None else kind
        elif kind is not None:
            options["kind"] = kind
        return plot_fit(self._posterior, name, options)

    def report(self, path: FilePath, *, prob: float = PROB) -> Path:
        """Write the dashboard: one HTML file that opens offline, with the verdict first.

        Parameters
        ----------
        path
            Where to write it.
        prob
            The probability of the equal-tailed intervals.

        Returns
        -------
        Path
            The path of the file that was written.

        Examples
        --------
        >>> import bayeszi as bz
        >>> fit = bz.model("plants ~ 1", bz.load_dataset("plots"), "zip").fit(seed=1)
        >>> fit.report("plots.html").name
        'plots.html'
        """
        from bayeszi.report.fit_dashboard import write_fit_dashboard

        writable_path(path)
        return write_fit_dashboard(self._posterior.with_prob(prob), lambda: self._pointwise, path)

    def _track(self, name: str) -> "Track":
        from bayeszi.report.kinds import track

        return track(name, self._posterior)

    def _generator(self, seed: Seed) -> np.random.Generator:
        return self._posterior.generator() if seed is None else generator(seed)

    def _sections(self) -> list[Section]:
        return fit_sections(self._posterior)
