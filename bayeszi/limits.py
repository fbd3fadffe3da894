"""Sizes past which input is refused at once, before anything is allocated for it."""

import math

import numpy as np

from bayeszi.arrays import Floats
from bayeszi.errors import BayesziError

FORMULA_CHARACTERS = 50_000
FORMULA_NESTING = 30
EXPRESSION_TOKENS = 400
DESIGN_COLUMNS = 2_000
SMOOTH_KNOTS = 200
CORRELATED_COLUMNS = 20
DESIGN_BYTES = 8 * 2**30
GRID_CELLS = 30_000_000
GRID_BYTES = 2**30
"""For the rows, and for the results, of means and contrasts."""
FILE_BYTES = 2 * 2**30
DRAW_BYTES = 4 * 2**30
LISTED_OBSERVATIONS = 20_000_000
"""For results with an entry for each observation, where frequencies make those outnumber rows."""


def require_memory(what: str, numbers: float, limit: int, fix: str) -> None:
    """Refuse to hold `numbers` float64 values if they take more than `limit` bytes."""
    if 8 * numbers > limit:
        raise BayesziError(
            f"{what} would take {min(8 * numbers, 1e300) / 2**30:,.1f} GiB, and the limit is "
            f"{limit / 2**30:g} GiB. {fix}"
        )


def room_for_draws(what: str, shape: tuple[int, ...], fix: str) -> Floats:
    """Allocate an array for draws, unless it is beyond the limit or beyond the machine."""
    require_memory(what, math.prod(shape), DRAW_BYTES, fix)
    try:
        return np.empty(shape)
    except MemoryError:
        raise BayesziError(
            f"{what} would take {8 * math.prod(shape) / 2**30:.1f} GiB, which is more memory than "
            f"this process can get. {fix}"
        ) from None


def can_list(observations: float, rows: int) -> bool:
    """Whether a result can have an entry for each of the observations that these rows stand for."""
    return observations <= max(rows, LISTED_OBSERVATIONS)


def require_listing(observations: float, rows: int) -> None:
    if not can_list(observations, rows):
        raise BayesziError(
            f"This needs an entry for each observation, but the frequencies add up to "
            f"{observations:,.0f}, and the limit is {LISTED_OBSERVATIONS:,}. Use a sample of the "
            "observations. Or rank models by criterion='evidence', and simulate with "
            "posterior_predictive(data), which take any frequencies."
        )


def require_file_size(name: str, unpacked_bytes: float) -> None:
    require_memory(f"{name}, unpacked,", unpacked_bytes / 8, FILE_BYTES, "Save it as Parquet.")
