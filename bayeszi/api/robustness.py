"""The methods of `Fit` that ask what would change with other rows, terms or priors."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayeszi.errors import BayesziError, switch
from bayeszi.inference.arguments import Seed, generator
from bayeszi.results.crossvalidation.refits import Execution
from bayeszi.results.posterior import Posterior

if TYPE_CHECKING:
    from bayeszi.results.crossvalidation.loo import Pointwise


class Robustness:
    """The part of `Fit` that cross-validates, drops terms and measures sensitivity to priors."""

    _posterior: Posterior

    def loo(
        self,
        refit: bool = False,
        *,
        executor: Any = None,
        cores: int | None = None,
        progress: bool | None = None,
    ) -> Any:
        """Cross-validate by leaving out each observation, with Pareto-smoothed importance sampling.

        Parameters
        ----------
        refit
            Whether to fit again without each observation whose Pareto k is too high. Priors and
            encodings stay those of the whole fit. If a refit fails or is flagged, its observation
            keeps its k and its warning.
        executor, cores, progress
            For the refits, as in `fit_many`. The result depends on none of them.

        Returns
        -------
        ELPDData
            ArviZ's `ELPDData`, with an entry for each observation. `compare_models` takes it. With
            `refit`, its table `refits` has each such observation's `elpd`, Monte Carlo error and
            any `problem`.

        Examples
        --------
        >>> import bayeszi as bz
        >>> fit = bz.model("y ~ 1", {"y": [2, 3, 4] * 5 + [60]}, "poisson").fit(seed=1)
        >>> fit.loo(refit=True).refits["row"].tolist()
        [15]
        """
        execution = Execution(executor, cores, progress)
        if switch("refit", refit):
            from bayeszi.results.crossvalidation.exact_loo import refitted_loo

            return refitted_loo(self._posterior, self._pointwise, execution)
        if execution != Execution():
            raise BayesziError("executor, cores and progress are for refits. Add refit=True.")
        return self._loo

    @cached_property
    def _pointwise(self) -> "Pointwise":
        from bayeszi.results.crossvalidation.loo import importance_sampled

        return importance_sampled(self._posterior)

    @cached_property
    def _loo(self) -> Any:
        from bayeszi.results.crossvalidation.loo import leave_one_out

        return leave_one_out(self._posterior, self._pointwise)

    def kfold(
        self,
        k: int = 10,
        by: Any = None,
        *,
        seed: Seed = 0,
        executor: Any = None,
        cores: int | None = None,
        progress: bool | None = None,
    ) -> Any:
        """Cross-validate in K folds: fit again without each fold, and predict it.

        Priors and encodings stay those of the whole fit. A fold whose refit fails or is flagged is
        left out of the total, with a warning.

        Parameters
        ----------
        k
            How many folds.
        by
            A column's name, or a label for each row, to leave out whole groups. This asks how
            well new groups are predicted. With k or fewer groups, each is a fold.
        seed
            The seed that assigns the folds. It is not the fit's, so that fits of the same rows
            get the same folds.
        executor, cores, progress
            As in `fit_many`. The result depends on none of them.

        Returns
        -------
        ELPDData
            ArviZ's `ELPDData`, with an entry for each observation. `compare_models` takes it. Its
            table `refits` has each fold's `elpd` and any `problem`.

        Examples
        --------
        >>> import bayeszi as bz
        >>> fit = bz.model("plants ~ 1", bz.load_dataset("plots"), "zip").fit(seed=1)
        >>> abs(fit.kfold(5).elpd - fit.loo().elpd) < 10
        True
        """
        from bayeszi.results.crossvalidation.kfold import k_fold

        return k_fold(self._posterior, k, by, generator(seed), Execution(executor, cores, progress))

    def drop_terms(
        self, *, executor: Any = None, cores: int | None = None, progress: bool | None = None
    ) -> pd.DataFrame:
        """Fit again without each term that can be dropped, and compare by LOO.

        A term cannot be dropped while an interaction contains it. Smooths, group terms and group
        slopes can be. The other priors and the encodings stay those of the whole fit.

        With `membership_by`, whole ids are left out. Where group effects can stand in for a term,
        as for a predictor that is constant within groups, whole groups are left out, in 5 folds
        that each take a refit. The heading says so.

        Parameters
        ----------
        executor, cores, progress
            As in `fit_many`. The result depends on none of them.

        Returns
        -------
        DataFrame
            By term: `elpd_diff`, which is negative if the model predicts worse without it, its
            standard error `dse`, and `within_noise` and `warning` as in `compare_models`. A refit
            that failed or was flagged has no figures, but a `problem`.

        Examples
        --------
        >>> import bayeszi as bz
        >>> fit = bz.model("art ~ phd + ment", bz.load_dataset("articles"), "negbin").fit(seed=1)
        >>> fit.drop_terms()["within_noise"].to_dict()
        {'phd': True, 'ment': False}
        """
        from bayeszi.results.crossvalidation.dropped_terms import drop_terms

        return drop_terms(self._posterior, Execution(executor, cores, progress))

    def sensitivity(self) -> pd.DataFrame:
        """Find which estimates depend on their priors, by power scaling and without refitting.

        All priors are scaled together, but not the population of group effects or splines. The
        method cannot detect the influence of a uniform prior's bounds, or of a constant.

        Returns
        -------
        DataFrame
            By label: how far the posterior moves with the weight of the `prior`, and with that of
            the `likelihood`. The `diagnosis` is "ok" if the first is below 0.05. Otherwise it says
            whether prior and data may conflict, or the data are weak.

        Examples
        --------
        >>> import bayeszi as bz
        >>> fit = bz.model("plants ~ 1", bz.load_dataset("plots"), "zip").fit(seed=1)
        >>> fit.sensitivity()["diagnosis"].to_dict()
        {'mu': 'ok', 'zero_prob': 'ok'}
        """
        from bayeszi.results.sensitivity import sensitivity

        return sensitivity(self._posterior)
