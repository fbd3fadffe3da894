"""Decide whether a fit can be trusted, and give the cause and remedy of each problem.

The checks are R-hat, the bulk and tail effective sample size (ESS), and for Hamiltonian samplers
divergences, trajectory length and the Bayesian fraction of missing information (BFMI).
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bayeszi.errors import counted, listing
from bayeszi.inference.contract import Draws, Stats
from bayeszi.inference.diagnostics.convergence import LEAST_ESS
from bayeszi.inference.drawing import summary_columns
from bayeszi.priors.parameters import Layout
from bayeszi.results.troublesome_terms import troublesome_term

R_HAT = 1.01
"""The largest acceptable R-hat, as advised by Vehtari et al. (2021)."""
_LEAST_BFMI = 0.3
"""The customary limit, below which a chain explores the energy distribution too slowly."""


@dataclass(frozen=True)
class Diagnostics:
    """The verdict on whether a fit can be trusted.

    Attributes
    ----------
    problems
        A sentence or two for each fault, with its cause and remedy.
    notices
        A message if a prior decides a main coefficient or conflicts with the data. The draws are
        still right for that prior, so `ok` does not depend on it.
    """

    problems: list[str]
    notices: list[str] = field(default_factory=list)

    @property
    def ok(self) -> bool:
        """True if no check found a problem."""
        return not self.problems

    def __repr__(self) -> str:
        if not (messages := [*self.problems, *self.notices]):
            return "Diagnostics: ok. No check found a problem."
        verdict = "ok, but the priors matter." if self.ok else "do not trust this fit yet."
        return "\n- ".join([f"Diagnostics: {verdict}", *messages])


def diagnose(draws: Draws, layout: Layout, data_problems: tuple[str, ...]) -> Diagnostics:
    """Collect a fit's problems, with causes listed before their symptoms.

    The order is the data, a troublesome term or outliers, the method's own reports, then the
    chains. Terms and outliers are blamed only if the chains show a symptom.
    """
    symptoms = [*_trajectory_problems(draws.stats), *_mixing_problems(draws.summary)]
    causes = [*troublesome_term(draws, layout), *_outliers(layout)] if symptoms else []
    return Diagnostics([*data_problems, *causes, *draws.problems, *symptoms])


def _outliers(layout: Layout) -> Iterator[str]:
    if layout.outliers:
        yield (
            f"The predictors of {counted(layout.outliers, 'observation')} lie far from the rest, "
            "which can make the posterior hard to sample. Look for mistyped values and missing "
            "codes, or take the log of a skewed predictor."
        )


def worst_first(summary: pd.DataFrame) -> pd.DataFrame:
    """Sort a summary by how near each parameter comes to failing on R-hat or on ESS."""
    ess = summary[["ess_bulk", "ess_tail"]].min(axis="columns")
    severity = np.fmax((summary["r_hat"] - 1) / (R_HAT - 1), LEAST_ESS / ess).fillna(np.inf)
    return summary.iloc[np.argsort(-severity.to_numpy(), kind="stable")]


def _mixing_problems(summary: pd.DataFrame) -> Iterator[str]:
    """Yield a message for stuck or overflowing draws, for a high R-hat, and for a low ESS."""
    labels, names = summary.index, ("r_hat", "mcse_sd", "ess_bulk", "ess_tail")
    r_hat, mcse_sd, bulk, tail = summary_columns(summary, *names)
    if (broken := ~np.isfinite(mcse_sd)).any():
        yield (
            f"The draws of {listing(labels[broken], 4)} never moved, or overflowed. Use "
            "method='auto' without init, and check the priors for extreme values."
        )
    if (disagree := r_hat > R_HAT).any():
        worst = labels[disagree][np.argsort(-r_hat[disagree])]
        yield (
            f"The chains disagree: R-hat reaches {r_hat[disagree].max():.3f}, above {R_HAT}, "
            f"for {listing(worst, 4)}. Raise draws; if it persists, tighten priors or drop terms."
        )
    ess = np.minimum(bulk, tail)
    if (low_ess := ess < LEAST_ESS).any():
        worst = labels[low_ess][np.argsort(ess[low_ess])]
        yield (
            f"The effective sample size (ESS) is only {ess[low_ess].min():.0f}, below "
            f"{LEAST_ESS}, for {listing(worst, 4)}, so the estimates are noisy. Raise draws."
        )


def _trajectory_problems(stats: Stats) -> Iterator[str]:
    """Yield a message for divergences, for truncated trajectories, and for a low BFMI."""
    if "diverging" not in stats:
        return
    if count := stats["diverging"].sum():
        yield (
            f"{counted(count, 'divergent transition')} in {stats['diverging'].size:,}: the sampler "
            "may have missed a sharply curved region. Give weakly identified parameters tighter "
            "priors or drop them; with method='nuts', raise target_accept."
        )
    if (share := stats["reached_max_treedepth"].mean()) > 0.01:
        yield (
            f"{share:.0%} of trajectories hit the length limit, which points to a long ridge in "
            "the posterior. Tighten the priors or drop redundant terms."
        )
    energy = stats["energy"]
    with np.errstate(all="ignore"):
        bfmi = np.min(np.mean(np.diff(energy) ** 2, axis=1) / energy.var(axis=1))
    if bfmi < _LEAST_BFMI:
        yield (
            f"The chains change energy slowly (BFMI {bfmi:.2f}, below {_LEAST_BFMI}), so tails may "
            "be missed. Use priors with lighter tails."
        )
