"""The methods of `Fit` that predict, and that average and compare predictions."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayeszi.defaults import PROB
from bayeszi.errors import whole_number
from bayeszi.inference.arguments import Seed, generator
from bayeszi.results.credible_intervals import CredibleInterval
from bayeszi.results.posterior import Posterior

if TYPE_CHECKING:
    import xarray as xr

    from bayeszi.results.predictions.quantity import Quantity

Names = str | Sequence[str]


class Predicting:
    """The part of `Fit` that makes predictions from the posterior draws."""

    _posterior: Posterior

    def predict(
        self,
        data: Any = None,
        kind: str = "mean",
        groups: str = "fitted",
        *,
        new_levels: str = "raise",
        prob: float = PROB,
    ) -> pd.DataFrame:
        """Predict each row. The heading of the result says which quantity it holds.

        Parameters
        ----------
        data
            A table, a dict of columns or a file. By default the training table. It needs only the
            columns on which `kind` depends.
        kind
            The quantity to predict.

            - `mean` is E[y]. With trials, it counts successes.
            - `prob_zero` is P(y = 0).
            - `base_mean` is the mean before any zero part or truncation, and per trial.
            - `link` is the linear predictor of `base_mean`.
            - `zero_prob` is the zero part's own probability.
            - `weight` is the weight of each component of a mixture.
            - `structural_zero` is the probability that the row is a structural zero, given its y.
              It is for the `zi_` families.
            - `membership` is the probability that the row is from each component, given its y.
        groups
            With group terms: "fitted" uses each row's own group, "typical" sets group effects to
            0, and "average" averages over the population of groups. The last two need no group in
            the data.
        new_levels
            For a group not in the fit: "raise", or "sample" its effects from the population.
        prob
            The probability of the equal-tailed interval.

        Returns
        -------
        DataFrame
            Mean, sd and interval, under the data's index. With several responses or components
            there are such columns for each, and for `membership` only their means. A row with a
            missing input has missing values.

        Examples
        --------
        >>> import bayeszi as bz
        >>> fit = bz.model("art ~ ment | ment", bz.load_dataset("articles"), "zip").fit(seed=1)
        >>> list(fit.predict({"ment": [0, 10]}, "base_mean", prob=0.95))
        ['mean', 'sd', 'eti95_lb', 'eti95_ub']
        """
        from bayeszi.results.predictions import rows

        quantity, interval = self._quantity(kind, groups), CredibleInterval.checked(prob)
        return rows.predict(quantity, self._posterior.values, data, new_levels, interval)

    def predict_draws(
        self,
        data: Any = None,
        kind: str = "mean",
        groups: str = "fitted",
        *,
        new_levels: str = "raise",
    ) -> "xr.DataArray":
        """Return the posterior draws of the predictions that `predict` summarises.

        Parameters
        ----------
        data, kind, groups, new_levels
            As for `predict`.

        Returns
        -------
        DataArray
            An array shaped (chain, draw, observation), and then `column` and `component` if there
            is a prediction for each. The coordinate `row` holds the table's index.

        Examples
        --------
        >>> import bayeszi as bz
        >>> fit = bz.model("art ~ ment | ment", bz.load_dataset("articles"), "zip").fit(seed=1)
        >>> fit.predict_draws({"ment": [0, 10]}).dims
        ('chain', 'draw', 'observation')
        """
        from bayeszi.results.predictions import rows

        quantity = self._quantity(kind, groups)
        return rows.predict_draws(quantity, self._posterior.draws.values, data, new_levels)

    def posterior_predictive(
        self, data: Any = None, seed: Seed = None, *, new_levels: str = "raise"
    ) -> "xr.DataArray":
        """Simulate a response for each draw and row. For a binary response, the event is 1.

        Parameters
        ----------
        data
            A table, a dict of columns or a file. By default the fitted observations.
        seed
            A whole number or a NumPy generator, which makes the result repeatable.
        new_levels
            As for `predict`.

        Returns
        -------
        DataArray
            Shaped (chain, draw, observation). The coordinate `row` holds the table's index.

        Examples
        --------
        >>> import bayeszi as bz
        >>> fit = bz.model("art ~ ment", bz.load_dataset("articles"), "zip").fit(seed=1)
        >>> fit.posterior_predictive({"ment": [0, 10]}, seed=1).sizes["observation"]
        2
        """
        from bayeszi.results.groups import predictive

        specification, values = self._posterior.specification, self._posterior.draws.values
        return predictive(specification, values, data, generator(seed), new_levels)

    def means(
        self,
        by: Names | None = None,
        at: Mapping[str, Any] | None = None,
        over: str = "observed",
        *,
        kind: str = "mean",
        groups: str = "fitted",
        prob: float = PROB,
    ) -> pd.DataFrame:
        """Compute adjusted predictions: the average if every row had each value of `by`.

        Parameters
        ----------
        by
            One or more columns. A factor takes each level, a number with up to ten values each of
            them, and another number its 10th, 25th, 50th, 75th and 90th percentiles. A column that
            only names groups moves the rows to each group. For a predictor they stay in their own.
        at
            Values by column, to use in place of those defaults. A column that is not in `by` is
            held at its value, or averaged equally over several.
        over
            "observed" averages over the fitted rows. "balanced" weighs the other factors' levels
            equally and holds the other numbers, exposures too, at their means, as emmeans does.
        kind, groups, prob
            As for `predict`. Averages are taken on the scale of `kind`.

        Returns
        -------
        DataFrame
            Mean, sd and interval, indexed by the values of `by`.

        Examples
        --------
        >>> import bayeszi as bz
        >>> fit = bz.model("art ~ fem + ment", bz.load_dataset("articles"), "zip").fit(seed=1)
        >>> fit.means("fem", at={"ment": 10})["mean"].round(1).to_dict()
        {'Men': 1.8, 'Women': 1.5}
        """
        from bayeszi.results.predictions.means import adjusted_means

        posterior = self._posterior.with_prob(prob)
        return adjusted_means(posterior, self._quantity(kind, groups), by, at, over)

    def contrasts(
        self,
        variable: str,
        by: Names | None = None,
        scale: str = "difference",
        *,
        at: Mapping[str, Any] | None = None,
        over: str = "observed",
        kind: str = "mean",
        groups: str = "fitted",
        prob: float = PROB,
    ) -> pd.DataFrame:
        """Compare the `means` at each pair of a variable's values, draw by draw.

        Parameters
        ----------
        variable
            The column whose values are compared, each later one against each earlier one.
        by
            Columns to stratify by. The comparisons are made at each of their values.
        scale
            "difference", "ratio", or for a probability "odds_ratio".
        at, over, kind, groups, prob
            As for `means`.

        Returns
        -------
        DataFrame
            Mean, sd, interval and `prob_positive`, the probability that the first of the pair is
            the higher. The index has the values of `by`, and then the pair, as in `yes vs no`.

        Examples
        --------
        >>> import bayeszi as bz
        >>> fit = bz.model("art ~ fem + ment", bz.load_dataset("articles"), "zip").fit(seed=1)
        >>> fit.contrasts("fem", scale="ratio")["mean"].round(1).to_dict()
        {'Women vs Men': 0.8}
        """
        from bayeszi.results.predictions.contrasts import contrasts

        posterior = self._posterior.with_prob(prob)
        return contrasts(posterior, self._quantity(kind, groups), variable, by, scale, at, over)

    def effects(
        self,
        draws: int = 1000,
        *,
        kind: str | None = None,
        groups: str = "fitted",
        prob: float = PROB,
    ) -> pd.DataFrame:
        """Compute each variable's average marginal effect, through every part of the model.

        Parameters
        ----------
        draws
            The largest number of posterior draws to use. They are evenly spaced.
        kind
            As for `predict`. By default both `mean` and `prob_zero`.
        groups, prob
            As for `predict`.

        Returns
        -------
        DataFrame
            Mean, sd and interval, indexed by (variable, change, outcome). A change is the `slope`
            of a number, one level `vs` the baseline, or `+1` where the formula has a step or no
            derivative.

        Examples
        --------
        >>> import bayeszi as bz
        >>> fit = bz.model("art ~ fem + ment", bz.load_dataset("articles"), "zip").fit(seed=1)
        >>> fit.effects(kind="base_mean").index.tolist()
        [('fem', 'Women vs Men', 'base_mean'), ('ment', 'slope', 'base_mean')]
        """
        from bayeszi.results.predictions.effects import average_effects, usual_kinds
        from bayeszi.results.predictions.quantity import Quantity

        specification = self._posterior.specification
        kinds = usual_kinds(specification) if kind is None else (kind,)
        posterior = self._posterior.with_prob(prob).thinned(whole_number("draws", draws, 2))
        return average_effects(posterior, Quantity(specification, kinds, groups))

    def r2(self, *, prob: float = PROB) -> pd.DataFrame:
        """Compute Bayesian R-squared, Var(predictions) / (Var(predictions) + Var(residuals)).

        Parameters
        ----------
        prob
            The probability of the equal-tailed interval.

        Returns
        -------
        DataFrame
            Mean, sd and interval of `r2`. With group terms there are two rows instead:
            `conditional` with the group effects, and `marginal` with them at 0.

        Examples
        --------
        >>> import bayeszi as bz
        >>> fit = bz.model("art ~ fem + ment", bz.load_dataset("articles"), "zip").fit(seed=1)
        >>> bool(0 < fit.r2().loc["r2", "mean"] < 0.2)
        True
        """
        from bayeszi.results.predictions.r2 import r_squared

        return r_squared(self._posterior.with_prob(prob))

    def _quantity(self, kind: str, groups: str) -> "Quantity":
        from bayeszi.results.predictions.quantity import Quantity

        return Quantity(self._posterior.specification, (kind,), groups)
