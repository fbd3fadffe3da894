"""`Estimate` holds the result of maximum likelihood, with its standard errors and plots."""

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayeszi.api.paths import tracks
from bayeszi.errors import BayesziError, choose
from bayeszi.inference.methods.maximum_likelihood import Maximum
from bayeszi.results.description import Described, Section, model_heading
from bayeszi.target.specification import Specification

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bayeszi.report.surface import Track


class Estimate(Described):
    """A maximum-likelihood estimate, from `Model.mle`.

    Attributes
    ----------
    params
        The estimates of the free parameters, by label.
    log_likelihood, aic, bic
        The maximised log-likelihood with all its constants, and the criteria computed from it.
    converged
        Whether the optimiser reached a maximum.
    path
        The parameters and `log_likelihood` at every iteration of the best run.
    optima
        The distinct optima at which the starts ended, best first, with how many `runs` ended at
        each. For a mixture, the search goes on from lower optima until the best is confirmed.
    problems
        The warnings that were issued, about such things as a maximum at a boundary.
    """

    def __init__(self, specification: Specification, maximum: Maximum, method: str) -> None:
        self.method = method
        self._specification, self._maximum = specification, maximum
        free, labels = specification.layout.free, specification.layout.free_labels
        self.params = pd.Series(maximum.values[free], labels, name="estimate")
        self.log_likelihood = maximum.log_likelihood
        size, count = specification.target.size, specification.sample.observations.frequencies.sum()
        self.aic = 2 * size - 2 * self.log_likelihood
        self.bic = math.log(count) * size - 2 * self.log_likelihood
        self.converged = maximum.converged
        self.path = pd.DataFrame(maximum.path[:, free], columns=labels).rename_axis("iteration")
        self.path["log_likelihood"] = maximum.path_log_likelihoods
        self.optima = pd.DataFrame(maximum.optima[:, :-2][:, free], columns=labels).assign(
            log_likelihood=maximum.optima[:, -2], runs=maximum.optima[:, -1].astype(int)
        )
        self.problems = list(maximum.problems)

    @cached_property
    def std_err(self) -> pd.Series:
        """The standard errors by label, from the observed information."""
        errors = self._maximum.std_err()[self._specification.layout.free]
        return pd.Series(errors, self.params.index, name="std_err")

    def summary(self) -> pd.DataFrame:
        """Tabulate the estimates beside their standard errors.

        Returns
        -------
        DataFrame
            `estimate` and `std_err`, by label.

        Examples
        --------
        >>> import bayeszi as bz
        >>> model = bz.model("plants ~ 1", bz.load_dataset("plots"), "zip")
        >>> list(model.mle().summary())
        ['estimate', 'std_err']
        """
        return pd.concat([self.params, self.std_err], axis="columns")

    def predict(self, data: Any = None, kind: str = "mean") -> pd.DataFrame:
        """Predict at the estimate. This is like `Fit.predict`, but has no sd or interval.

        Parameters
        ----------
        data, kind
            As for `Fit.predict`.

        Returns
        -------
        DataFrame
            The prediction for each row, under the data's index.

        Examples
        --------
        >>> import bayeszi as bz
        >>> model = bz.model("plants ~ 1", bz.load_dataset("plots"), "zip")
        >>> model.mle().predict(kind="prob_zero").round(2).iloc[0].item()
        0.49
        """
        from bayeszi.results.predictions.quantity import Quantity
        from bayeszi.results.predictions.rows import predict

        return predict(Quantity(self._specification, (kind,)), self._maximum.values[None], data)

    def plot(self, kind: str = "convergence", *, paths: Any = ()) -> "Figure":
        """Plot the optimiser's path to the maximum.

        Parameters
        ----------
        kind
            convergence, or for two free parameters the likelihood's surface or surface3d.
        paths
            Other estimates and fits, as a list or dict, to show on a surface beside this run.

        Returns
        -------
        Figure
            The figure, to change or to save with `savefig`.

        Examples
        --------
        >>> import bayeszi as bz
        >>> model = bz.model("plants ~ 1", bz.load_dataset("plots"), "zip")
        >>> model.mle("em").plot("surface", paths=[model.mle()]).savefig("surface.png")
        """
        from bayeszi.report import methods, style, surface

        three_d = choose(
            "kind of plot", kind, {"convergence": None, "surface": False, "surface3d": True}
        )
        if three_d is None and paths:
            raise BayesziError("paths are drawn on a surface. Use kind='surface'.")
        with style.styled():
            if three_d is None:
                return methods.convergence(self.path)
            drawn = [self._track(self.method), *tracks(paths, self._specification)]
            return surface.surface(
                self._specification.target, drawn, of="likelihood", three_d=three_d
            )

    def _track(self, name: str) -> "Track":
        from bayeszi.report.surface import Track

        return Track(name, self._maximum.path[None], self._maximum.path[:0])

    def _sections(self) -> list[Section]:
        figures = (
            f"Maximum log-likelihood {self.log_likelihood:.3f}, AIC {self.aic:.1f}, "
            f"BIC {self.bic:.1f}\nStandard errors are from the observed information"
        )
        return [f"{model_heading(self._specification)}\n{figures}", self.summary(), *self.problems]
