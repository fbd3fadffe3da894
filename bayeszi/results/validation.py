"""Compare draws with a reference posterior, in units of Monte Carlo standard error."""

import numpy as np
import pandas as pd

from bayeszi.inference.contract import Draws
from bayeszi.inference.diagnostics.convergence import INTERVAL, ess
from bayeszi.inference.quadrature.marginals import Marginal
from bayeszi.priors.parameters import Layout

MOST_ERRORS = 4.5
"""A correct sampler is off by so many standard errors about once in 150,000 comparisons."""


def against_grid(draws: Draws, layout: Layout, marginals: dict[str, Marginal]) -> pd.DataFrame:
    """Compare each parameter's draws with its marginal from quadrature on a grid.

    The table has z-scores for the mean, the sd, and the share of draws below each end of the exact
    credible interval. A parameter is `ok` if none exceeds `MOST_ERRORS` in size.
    """
    rows = {}
    for label, exact in marginals.items():
        found, x = draws.summary.loc[label], draws.values[..., layout.labels.index(label)]
        row = {
            "mean": found["mean"],
            "grid_mean": exact.mean,
            "sd": found["sd"],
            "grid_sd": exact.sd,
        }
        below, levels = 1.0 * (x <= exact.quantile(INTERVAL)[:, None, None]), np.array(INTERVAL)
        with np.errstate(all="ignore"):
            row["z_mean"] = (found["mean"] - exact.mean) / found["mcse_mean"]
            row["z_sd"] = (found["sd"] - exact.sd) / found["mcse_sd"]
            errors = np.sqrt(levels * (1 - levels) / ess(below))
            row["z_lb"], row["z_ub"] = (below.mean(axis=(1, 2)) - levels) / errors
        rows[label] = row
    table = pd.DataFrame.from_dict(rows, orient="index")
    return table.assign(ok=(table.filter(like="z_").abs() <= MOST_ERRORS).all(axis="columns"))


def errors_against(summary: pd.DataFrame, reference: pd.DataFrame) -> tuple[float, float, bool]:
    """Compare a summary with a reference summary, which may have Monte Carlo error too.

    Returns the largest error in a mean and in an sd, both in units of the reference sd, and whether
    Monte Carlo error explains all errors.
    """
    errors, explained = [], True
    for name in ("mean", "sd"):
        error = (summary[name] - reference[name]).abs()
        noise = np.hypot(summary[f"mcse_{name}"], reference.get(f"mcse_{name}", 0.0))
        errors.append(float((error / reference["sd"]).max()))
        explained &= bool((error <= MOST_ERRORS * noise).all())
    return errors[0], errors[1], explained
