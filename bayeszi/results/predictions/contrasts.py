"""Compare the adjusted predictions at each pair of a variable's values."""

import math
from collections.abc import Callable
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayeszi.arrays import Floats
from bayeszi.data.tables import labels
from bayeszi.errors import BayesziError, choose, warn
from bayeszi.families.predictions import KINDS
from bayeszi.results.headed import HeadedTable
from bayeszi.results.posterior import Posterior
from bayeszi.results.predictions.means import OBSERVED, Cells
from bayeszi.results.predictions.quantity import Quantity
from bayeszi.results.predictions.variables import Variables
from bayeszi.results.ratios import ratio_names
from bayeszi.results.response_scale import advice_on_ratios, is_transformed


class Scale(NamedTuple):
    """A way to compare two predictions, with its name for a heading."""

    plural: str
    compare: Callable[[Floats, Floats], Floats]


DIFFERENCE, ODDS_RATIO = "difference", "odds_ratio"
SCALES = {
    DIFFERENCE: Scale("Differences", np.subtract),
    "ratio": Scale("Ratios", np.divide),
    ODDS_RATIO: Scale("Odds ratios", lambda a, b: a * (1 - b) / (b * (1 - a))),
}


def contrasts(
    posterior: Posterior,
    quantity: Quantity,
    variable: Any,
    by: Any = None,
    scale: str = DIFFERENCE,
    at: Any = None,
    over: str = OBSERVED,
    most_rows: int | None = None,
) -> pd.DataFrame:
    """Compare each value of `variable` with each earlier one, within each stratum of `by`.

    Predictions are averaged over rows first and compared afterwards, so ratios are marginal ones.
    """
    plural, compare = choose("scale", scale, SCALES)
    _require_scale(quantity, scale)
    variables, values = Variables(posterior.specification.sample), posterior.values
    cells = Cells.of(quantity, variables, _names(variables, variable, by), at, over, most_rows)
    *others, (variable, levels) = cells.by.items()
    if len(levels) < 2:
        raise BayesziError(f"A contrast needs two values of {variable}. Give more in at.")
    strata = math.prod(len(x) for _, x in others)
    cells.require_room(strata * math.comb(len(levels), 2), len(values))

    draws = cells.draws(values)
    heading = f"{plural} between values of {variable}"
    counts_successes = quantity.kind == "mean" and quantity.specification.family.support.has_trials
    if scale == ODDS_RATIO and counts_successes:
        draws = draws / cells.trials()[:, None, None]
        heading += ", for a success per trial"
    advice = "" if scale == DIFFERENCE else _on_transformed_responses(quantity)
    if scale != DIFFERENCE and (np.any(draws < 0) or not draws.any(axis=1).all()):
        raise BayesziError(
            f"{plural} need positive numbers, but {quantity.name(quantity.kind)} is not always "
            f"above 0. Use scale={DIFFERENCE!r}. {advice}".rstrip()
        )
    if advice:
        warn(advice)
    draws = draws.reshape(strata, len(levels), *draws.shape[1:])
    if np.all(draws == draws[:, :1]):
        warn(f"{variable} has no part in {quantity.kind}, so its values cannot differ. Check kind.")
    pairs, rows = list(combinations(range(len(levels)), 2)), []
    with np.errstate(all="ignore"):
        for stratum in draws:
            for earlier, later in pairs:
                a, b = stratum[later], stratum[earlier]
                rows.append(np.c_[posterior.interval.describe(compare(a, b)), (a > b).mean(axis=0)])
    written = list(map(_written, levels))
    names = [f"{written[later]} vs {written[earlier]}" for earlier, later in pairs]
    index = cells.index(dict(others), contrast=names)
    table = pd.DataFrame(np.vstack(rows), index, [*posterior.interval.columns, "prob_positive"])
    return HeadedTable.of(table, heading, str(quantity), str(cells))


def _names(variables: Variables, variable: Any, by: Any) -> list[str]:
    """Check the variables' names, and return them with the one to compare last."""
    focal, others = variables.checked(variable, "contrasts"), variables.checked(by, "by")
    if len(focal) != 1 or focal[0] in others:
        raise BayesziError("Name one variable whose values to compare, and any others in by.")
    return [*others, *focal]


def _require_scale(quantity: Quantity, scale: str) -> None:
    """Raise for a ratio on the link scale, and for an odds ratio of what is no probability."""
    if scale != DIFFERENCE and quantity.kind == "link":
        raise BayesziError(
            f"On the link scale only differences have a meaning. For scale={scale!r}, use "
            "kind='base_mean' or 'mean'."
        )
    if scale == ODDS_RATIO and not quantity.is_probability:
        other = ", or kind='prob_zero'" if 0 in quantity.specification.family.support.atoms else ""
        raise BayesziError(
            f"Odds need a probability, and this model's {quantity.kind} is none. Use "
            f"scale='ratio'{other}."
        )


def _on_transformed_responses(quantity: Quantity) -> str:
    """Return advice if the quantity is a mean of something like log(y), and otherwise ""."""
    specification = quantity.specification
    responses = specification.sample.formula.left.responses
    if KINDS[quantity.kind].is_probability or not (found := [*filter(is_transformed, responses)]):
        return ""
    return advice_on_ratios(found[0], has_ratios=bool(ratio_names(specification)))


def _written(value: Any) -> str:
    return f"{value:.12g}" if isinstance(value, float) else labels.written(value)
