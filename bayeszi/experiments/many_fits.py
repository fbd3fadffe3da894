"""`ManyFits` holds the summary and diagnostics of each group that `fit_many` fitted."""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from bayeszi.api.fit import Fit
from bayeszi.api.model import Model
from bayeszi.errors import counted, unknown
from bayeszi.experiments.group_tasks import Groups, Recipe, Result, fit_group
from bayeszi.results.credible_intervals import CredibleInterval
from bayeszi.results.description import Described, Section
from bayeszi.runtime.execution import run_tasks


class ManyFits(Described):
    """The results of fitting one model to each group, from `bayeszi.fit_many`.

    Attributes
    ----------
    diagnostics
        A row for each group: its `rows`, whether it is `ok`, its `problems`, other warnings as
        `notes`, and the `error` of a group that could not be fitted.
    failures
        Those errors, by group.
    seed
        The seed of the run. Each group's seed is derived from it and the group's key.
    """

    def __init__(
        self, recipe: Recipe, groups: Groups, results: dict[Hashable, Result], cores: int | None
    ) -> None:
        self._recipe, self._groups, self.seed = recipe, groups, recipe.seed
        self._cores = cores
        self._results = {key: results[key] for key in groups.rows}
        self.failures = {key: x.error for key, x in self._results.items() if x.error}
        verdicts = [
            (len(groups.rows[key]), x.ok, " ".join(x.problems), " ".join(x.notes), x.error)
            for key, x in self._results.items()
        ]
        columns = ["rows", "ok", "problems", "notes", "error"]
        self.diagnostics = pd.DataFrame(verdicts, groups.index(), columns)

    def summary(self, prob: float | None = None) -> pd.DataFrame:
        """Gather the estimates of all groups in one table.

        Parameters
        ----------
        prob
            The probability of the intervals. Draws are not kept, so the groups are fitted again
            if it differs from that given to `fit_many`. That is done on this machine, with the same
            `cores`.

        Returns
        -------
        DataFrame
            `Fit.summary` by group and parameter, with each group's `ok` and `problems`.

        Examples
        --------
        >>> import bayeszi as bz
        >>> fits = bz.fit_many("art ~ ment", bz.load_dataset("articles"), "negbin", "fem", seed=1)
        >>> fits.summary().xs("alpha", level="parameter").index.tolist()
        ['Men', 'Women']
        """
        if prob is not None and prob != self._recipe.interval.prob:
            return self._refitted(CredibleInterval.checked(prob)).summary()
        columns = self._recipe.columns
        results = self._results.values()
        sizes = [len(x.labels) for x in results]
        verdicts = self.diagnostics.iloc[np.repeat(np.arange(len(results)), sizes)]
        labels = pd.Index([label for x in results for label in x.labels], name="parameter")
        numbers = np.vstack([np.reshape(x.summary, (-1, len(columns))) for x in results])
        table = pd.DataFrame(numbers, verdicts.set_index(labels, append=True).index, columns)
        return table.assign(ok=verdicts["ok"].to_numpy(), problems=verdicts["problems"].to_numpy())

    def fit(self, group: Hashable) -> Fit[Model]:
        """Return one group's whole `Fit`. Draws are not kept, so it is refitted with its seed.

        Parameters
        ----------
        group
            Its value of `by`, or a tuple of them.

        Returns
        -------
        Fit
            That group's fit.

        Examples
        --------
        >>> import bayeszi as bz
        >>> fits = bz.fit_many("art ~ ment", bz.load_dataset("articles"), "negbin", "fem", seed=1)
        >>> fits.fit("Women").diagnostics.ok
        True
        """
        if group not in self._groups.rows:
            raise unknown("group", group, self._groups.rows)
        return self._recipe.fit(*self._groups.task(group)[1:])

    def _refitted(self, interval: CredibleInterval) -> "ManyFits":
        """Refit the groups that did not fail, to summarise them with another interval."""
        recipe, results = replace(self._recipe, interval=interval), dict(self._results)
        keys = [key for key in results if key not in self.failures]
        work, tasks = partial(fit_group, recipe), map(self._groups.task, keys)
        for (key, *_), result in run_tasks(work, tasks, len(keys), None, self._cores, None):
            if isinstance(result, Exception):
                raise result
            results[key] = result
        return ManyFits(recipe, self._groups, results, self._cores)

    def _tally(self) -> str:
        """Say how many groups are ok, flagged and failed."""
        flagged = int((self.diagnostics["problems"] != "").sum())
        return (
            f"{counted(len(self._results), 'group')}: {self.diagnostics['ok'].sum():,} ok, "
            f"{flagged:,} not to be trusted, {len(self.failures):,} failed."
        )

    def _remarks(self) -> list[str]:
        """List every error, problem and note, each after the key of its group."""
        return [
            f"{key}: {x}"
            for key, each in self._results.items()
            for x in (each.error, *each.problems, *each.notes)
            if x
        ]

    def _sections(self) -> list[Section]:
        table = self.summary().drop(columns=["mcse_mean", "mcse_sd", "problems"])
        remarks = self._remarks()
        heading = f"{self._recipe.family} model: {self._recipe.formula.text}\n{self._tally()}"
        sections: list[Section] = [heading, table.iloc[:200]]
        if len(table) > 200:
            sections.append(
                f"These are the first 200 of {len(table):,} rows; summary() and --json have all."
            )
        sections += remarks[:20]
        if len(remarks) > 20:
            sections.append(f"And {len(remarks) - 20:,} more remarks, under diagnostics.")
        return sections
