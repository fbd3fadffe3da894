"""What the results of LOO and of K-fold have in common."""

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
"""Coordinates of a K-fold result's `elpd_i`."""


def by_observation(numbers: Floats, **coords: Integers) -> xr.DataArray:
    more = {name: (OBSERVATION, x) for name, x in coords.items()}
    return xr.DataArray(numbers, {OBSERVATION: np.arange(numbers.size), **more}, [OBSERVATION])


def standard_error(terms: Floats, groups: Integers | None = None) -> float:
    """Of their sum, as this version of ArviZ has it."""
    terms = _independent(terms, groups)
    with np.errstate(invalid="ignore"):  # an impossible observation leaves none
        return float(array_stats.loo_summary(terms, terms)[1])


def error_of_difference(differences: Floats, groups: Integers | None = None) -> float:
    terms = _independent(differences, groups)
    with np.errstate(invalid="ignore"):
        return float(np.sqrt(terms.size * terms.var()))


def _independent(terms: Floats, groups: Integers | None) -> Floats:
    """Those of one group count as one."""
    return (
        terms if groups is None else np.bincount(np.unique(groups, return_inverse=True)[1], terms)
    )


def totals(elpd: Floats, fitted: Floats, groups: Integers | None = None) -> dict[str, Any]:
    """Fields of ArviZ's result."""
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
    posterior: Posterior

    def __deepcopy__(self, memo: Any) -> "_Origin":
        """ArviZ's `compare` copies the results that it is given."""
        return self


def with_origin(result: Any, posterior: Posterior, refits: pd.DataFrame | None) -> Any:
    """So that a ranking can tell whether results are of the same rows."""
    result._origin, result.refits = _Origin(posterior), refits
    return result


def origin(result: Any) -> Posterior | None:
    own = getattr(result, "_origin", None)
    return own.posterior if isinstance(own, _Origin) else None
