"""The methods of `Fit` that summarise its parameters."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from bayeszi.defaults import PROB
from bayeszi.results.hypotheses import hypotheses
from bayeszi.results.posterior import Posterior
from bayeszi.results.ratios import ratios
from bayeszi.runtime.atomic import FilePath, writable_path, write_atomically


class Summarising:
    """The part of `Fit` that tabulates parameters, their ratios and hypotheses about them."""

    _posterior: Posterior

    def summary(self, prob: float = PROB) -> pd.DataFrame:
        """Summarise the posterior of each parameter, in ArviZ's table but unrounded.

        Parameters
        ----------
        prob
            The probability of the equal-tailed interval.

        Returns
        -------
        DataFrame
            A row for each free parameter.

        Examples
        --------
        >>> import bayeszi as bz
        >>> fit = bz.model("plants ~ 1", bz.load_dataset("plots"), "zip").fit(seed=1)
        >>> list(fit.summary(prob=0.95))[:4]
        ['mean', 'sd', 'eti95_lb', 'eti95_ub']
        """
        return self._posterior.with_prob(prob).summary.copy()

    def ratios(self, *, prob: float = PROB) -> pd.DataFrame:
        """Exponentiate each slope whose link makes that a rate ratio or an odds ratio.

        Each holds for its own part of the model, and within a group. For a ratio of whole means,
        use `contrasts`. Use that too for a variable that is in several terms, as in `x + I(x^2)`
        or `x + s(x)`, since no coefficient gives its ratio. For `log(y) ~ x` with normal errors,
        they are ratios of geometric means of y.

        Parameters
        ----------
        prob
            The probability of the equal-tailed interval.

        Returns
        -------
        DataFrame
            By label: mean, sd, interval, `median`, the probability of being above 1 as
            `prob_positive`, and which kind of `ratio` it is.

        Examples
        --------
        >>> import bayeszi as bz
        >>> fit = bz.model("art ~ ment | ment", bz.load_dataset("articles"), "zip").fit(seed=1)
        >>> fit.ratios()["ratio"].to_dict()
        {'coef[ment]': 'rate ratio', 'zero_coef[ment]': 'odds ratio of a structural zero'}
        """
        return ratios(self._posterior.with_prob(prob))

    def hypothesis(self, statement: str | Sequence[str], *, prob: float = PROB) -> pd.DataFrame:
        """Compute the posterior probability of a statement, which is parsed and never executed.

        Parameters
        ----------
        statement
            One comparison by `>` or `<`, or a list of them. It can hold labels as in `summary`,
            numbers, `+ - * / ^`, and exp, log, sqrt, abs, plogis, qlogis and pnorm.
        prob
            The probability of the equal-tailed interval.

        Returns
        -------
        DataFrame
            A row for each statement, with its `probability`, and the mean, sd and interval of its
            left side minus its right.

        Examples
        --------
        >>> import bayeszi as bz
        >>> fit = bz.model("art ~ ment", bz.load_dataset("articles"), "zip").fit(seed=1)
        >>> fit.hypothesis("exp(10 * coef[ment]) > 1.1")["probability"].round(2).item()
        1.0
        """
        return hypotheses(self._posterior.with_prob(prob), statement)

    def table(
        self,
        path: FilePath | None = None,
        *,
        format: str | None = None,
        prob: float = PROB,
        digits: int | None = None,
    ) -> str | Path:
        """Write a table for a paper, with each part's estimates, intervals and ratios.

        Parameters
        ----------
        path
            Where to write it. The ending .md, .tex, .html or .csv gives the format.
        format
            "markdown", "latex", "html" or "csv". By default the path's, or else Markdown.
        prob
            The probability of the equal-tailed intervals.
        digits
            Each row is rounded so that its sd has this many significant digits, by default 2. CSV
            is not rounded.

        Returns
        -------
        str or Path
            The path, or without one the text.

        Examples
        --------
        >>> import bayeszi as bz
        >>> fit = bz.model("art ~ ment", bz.load_dataset("articles"), "zip").fit(seed=1)
        >>> "95% interval" in fit.table(prob=0.95)
        True
        """
        from bayeszi.report.paper_table import format_of, paper_table

        if path is not None:
            writable_path(path)
        text = paper_table(self._posterior.with_prob(prob), format_of(path, format), digits)
        return text if path is None else write_atomically(path, text.encode(errors="replace"))
