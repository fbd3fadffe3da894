"""`Grid` holds a posterior computed by quadrature, with its marginals and evidence."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayeszi.api.fit import Fit
from bayeszi.api.paths import tracks
from bayeszi.defaults import PROB
from bayeszi.errors import BayesziError, choose, warn
from bayeszi.results.credible_intervals import CredibleInterval
from bayeszi.results.description import Described, Section, model_heading
from bayeszi.results.quadrature import Quadrature
from bayeszi.target.specification import Specification

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure


class Grid(Described):
    """The posterior by quadrature, from `Model.grid`.

    Attributes
    ----------
    log_evidence
        The log marginal likelihood, or None if a prior is flat.
    problems
        The warnings that were issued, about such things as bounds that cut off mass.
    """

    def __init__(self, specification: Specification, points: Any, bounds: Any) -> None:
        self._specification = specification
        self._quadrature = quadrature = Quadrature.of(specification.target, points, bounds)
        is_proper = not any(each.flat.any() for each in specification.layout)
        self.log_evidence = quadrature.lattice.log_evidence if is_proper else None
        self.problems = list(quadrature.problems)
        for problem in self.problems:
            warn(problem)

    @cached_property
    def density(self) -> "xr.DataArray":
        """The joint density of the reported parameters at each cell.

        Its coordinates give every parameter's value there, and the cell's `probability`. Without
        `bounds`, the cells follow the posterior's shape and are not rectangles.
        """
        import xarray as xr

        lattice, layout = self._quadrature.lattice, self._specification.layout
        jacobian = lattice.target.coordinates.log_jacobian(lattice.values)
        dims = [f"axis_{k}" for k in range(len(lattice.axes))]
        coords = {
            layout.labels[i]: (dims, lattice.values[..., i]) for i in np.flatnonzero(layout.free)
        }
        coords["probability"] = (dims, lattice.probability)
        with np.errstate(all="ignore"):
            density = np.nan_to_num(np.exp(lattice.log_densities - jacobian - lattice.log_evidence))
        return xr.DataArray(density, coords, dims, name="density")

    def summary(self, prob: float = PROB) -> pd.DataFrame:
        """Summarise the marginal posteriors.

        Parameters
        ----------
        prob
            The probability of the equal-tailed intervals.

        Returns
        -------
        DataFrame
            Mean, sd and interval for each free parameter.

        Examples
        --------
        >>> import bayeszi as bz
        >>> model = bz.model("plants ~ 1", bz.load_dataset("plots"), "zip")
        >>> list(model.grid().summary(prob=0.95))
        ['mean', 'sd', 'eti95_lb', 'eti95_ub']
        """
        interval, marginals = CredibleInterval.checked(prob), self._quadrature.marginals
        rows = [(x.mean, x.sd, *x.quantile(interval.levels)) for x in marginals.values()]
        return pd.DataFrame(rows, index=list(marginals), columns=interval.columns)

    def marginal(self, label: str) -> pd.Series:
        """Return the marginal posterior density of one parameter.

        Parameters
        ----------
        label
            The parameter's label, as in `summary`.

        Returns
        -------
        Series
            The density, indexed by the parameter's value.

        Examples
        --------
        >>> import bayeszi as bz
        >>> model = bz.model("plants ~ 1", bz.load_dataset("plots"), "zip")
        >>> round(float(model.grid().marginal("mu").idxmax()))
        3
        """
        values, densities = choose("parameter", label, self._quadrature.marginals).density()
        return pd.Series(densities, pd.Index(values, name=label), name="density")

    def quantiles(self, levels: float | Sequence[float]) -> pd.DataFrame:
        """Compute quantiles of the marginal posteriors.

        Parameters
        ----------
        levels
            Probabilities, strictly between 0 and 1.

        Returns
        -------
        DataFrame
            A row for each free parameter and a column for each level.

        Examples
        --------
        >>> import bayeszi as bz
        >>> model = bz.model("plants ~ 1", bz.load_dataset("plots"), "zip")
        >>> model.grid().quantiles([0.05, 0.95]).shape
        (2, 2)
        """
        wanted = np.atleast_1d(levels)
        if wanted.dtype.kind != "f" or not np.all((wanted > 0) & (wanted < 1)):
            raise BayesziError(f"levels must lie strictly between 0 and 1, not {levels!r}.")
        rows = [each.quantile(wanted) for each in self._quadrature.marginals.values()]
        return pd.DataFrame(rows, index=list(self._quadrature.marginals), columns=wanted)

    def plot(self, fit: Fit[Any] | None = None) -> "Figure":
        """Plot each marginal posterior beside its Laplace approximation.

        Parameters
        ----------
        fit
            A fit of the same model, whose draws are shown as histograms.

        Returns
        -------
        Figure
            The figure, to change or to save with `savefig`.

        Examples
        --------
        >>> import bayeszi as bz
        >>> model = bz.model("plants ~ 1", bz.load_dataset("plots"), "zip")
        >>> model.grid().plot(model.fit(seed=1)).savefig("marginals.png")
        """
        from bayeszi.report.methods import grid_marginals
        from bayeszi.report.style import styled

        labels, draws = self._specification.layout.labels, {}
        if fit is not None:
            [track] = tracks([fit], self._specification)
            draws = dict(zip(labels, track.draws.T, strict=True))
        with styled():
            return grid_marginals(self._quadrature, draws)

    def _sections(self) -> list[Section]:
        cells = " x ".join(map(str, self._quadrature.lattice.probability.shape))
        evidence = "" if self.log_evidence is None else f", log evidence {self.log_evidence:.3f}"
        heading = f"{model_heading(self._specification)}\nGrid of {cells} cells{evidence}"
        return [heading, self.summary(), *self.problems]
