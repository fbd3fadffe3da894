"""Totals, standard errors and labels that the results of LOO and K-fold have in common."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from arviz_stats.base import array_stats

from bayeszi.arrays import Floats, Integers
from bayeszi.results.posterior import Posterior
from bayeszi.target.specification import OBSERVATION

FOLD, GROUP = "fold", "group"
"""The names of the coordinates on a K-fold result's `elpd_i`."""


def by_observation(numbers: Floats, **coords: Integers) -> xr.DataArray:
    """Label an array by observation, with any other coordinates along that dimension."""
    more = {name: (OBSERVATION, x) for name, x in coords.items()}
    return xr.DataArray(numbers, {OBSERVATION: np.arange(numbers.size), **more}, [OBSERVATION])


def standard_error(terms: Floats, groups: Integers | None = None) -> float:
    """Return the standard error of the sum of `terms`, as the installed ArviZ defines it."""
    terms = _independent(terms, groups)
    with np.errstate(invalid="ignore"):  # an impossible observation makes it NaN
        return float(array_stats.loo_summary(terms, terms)[1])


def error_of_difference(differences: Floats, groups: Integers | None = None) -> float:
    """Return the standard error of the sum of pointwise differences between two models."""
    terms = _independent(differences, groups)
    with np.errstate(invalid="ignore"):
        return float(np.sqrt(terms.size * terms.var()))


def _independent(terms: Floats, groups: Integers | None) -> Floats:
    """Sum the terms within each group, since only whole groups are independent."""
    return terms if groups is None else np.bincount(np.unique_inverse(groups)[1], terms)


def totals(elpd: Floats, fitted: Floats, groups: Integers | None = None) -> dict[str, Any]:
    """Return the summary fields of ArviZ's result.

    `elpd` and `fitted` are each observation's log predictive density when it is left out and when
    it is left in. Their total difference is the effective number of parameters.
    """
    with np.errstate(invalid="ignore"):
        effective_parameters = float(np.sum(fitted - elpd))
    return {
        "elpd": float(elpd.sum()),
        "se": standard_error(elpd, groups),
        "p": effective_parameters,
        "n_data_points": elpd.size,
        "scale": "log",
    }


@dataclass(frozen=True)
class _Origin:
    """A reference from a result to its fit."""

    posterior: Posterior

    def __deepcopy__(self, memo: Any) -> "_Origin":
        """Share the fit, since ArviZ's `compare` deep-copies the results that it is given."""
        return self


def with_origin(result: Any, posterior: Posterior, refits: pd.DataFrame | None) -> Any:
    """Attach the table of refits and the fit, by which a ranking checks that data are the same."""
    result._origin, result.refits = _Origin(posterior), refits
    return result


def origin(result: Any) -> Posterior | None:
    """Return the fit that a result came from, or None if it has none attached."""
    attached = getattr(result, "_origin", None)
    return attached.posterior if isinstance(attached, _Origin) else None
