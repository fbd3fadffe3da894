"""Limits on the size of input, which is refused before any memory is allocated for it."""

import math

import numpy as np

from bayeszi.arrays import Floats
from bayeszi.errors import BayesziError

FORMULA_CHARACTERS = 50_000
"""The longest text of a formula or a hypothesis."""
FORMULA_NESTING = 30
"""The deepest nesting of brackets in a formula."""
EXPRESSION_TOKENS = 400
"""The most tokens in one term of a formula, or in a hypothesis."""
DESIGN_COLUMNS = 2_000
"""The most columns of a design matrix, and the most terms that a formula may expand to."""
SMOOTH_KNOTS = 200
"""The most knots of a smooth."""
CORRELATED_COLUMNS = 20
"""The most columns of a group term whose effects are correlated."""
DESIGN_BYTES = 8 * 2**30
"""The memory allowed for a design matrix or a spline basis."""
GRID_CELLS = 30_000_000
"""The most cells of a quadrature grid."""
GRID_BYTES = 2**30
"""The memory allowed for the reference rows of means and contrasts, and again for their results."""
FILE_BYTES = 2 * 2**30
"""The largest size of a data file once it is decompressed."""
DRAW_BYTES = 4 * 2**30
"""The memory allowed for one array of draws."""
LISTED_OBSERVATIONS = 20_000_000
"""The longest result with an entry per observation, when frequencies make those outnumber rows."""


def require_memory(what: str, numbers: float, limit: int, fix: str) -> None:
    """Refuse to hold `numbers` float64 values if they take more than `limit` bytes."""
    if 8 * numbers > limit:
        raise BayesziError(
            f"{what} would take {min(8 * numbers, 1e300) / 2**30:,.1f} GiB, and the limit is "
            f"{limit / 2**30:g} GiB. {fix}"
        )


def room_for_draws(what: str, shape: tuple[int, ...], fix: str) -> Floats:
    """Allocate an array for draws, or raise if it exceeds `DRAW_BYTES` or the free memory."""
    require_memory(what, math.prod(shape), DRAW_BYTES, fix)
    try:
        return np.empty(shape)
    except MemoryError:
        raise BayesziError(
            f"{what} would take {8 * math.prod(shape) / 2**30:.1f} GiB, which is more memory than "
            f"this process can get. {fix}"
        ) from None


def can_list(observations: float, rows: int) -> bool:
    """Say whether `observations` are few enough for a result to have an entry for each.

    `rows` is the length of the table, which is smaller if rows have frequencies. One entry for each
    row is always allowed.
    """
    return observations <= max(rows, LISTED_OBSERVATIONS)


def require_listing(observations: float, rows: int) -> None:
    """Raise if there are too many observations for a result to have an entry for each."""
    if not can_list(observations, rows):
        raise BayesziError(
            f"This needs an entry for each observation, but the frequencies add up to "
            f"{observations:,.0f}, and the limit is {LISTED_OBSERVATIONS:,}. Use a sample of the "
            "observations. Or rank models by criterion='evidence', and simulate with "
            "posterior_predictive(data), which take any frequencies."
        )


def require_file_size(name: str, unpacked_bytes: float) -> None:
    """Refuse a file that would take more than `FILE_BYTES` once it is decompressed."""
    require_memory(f"{name}, unpacked,", unpacked_bytes / 8, FILE_BYTES, "Save it as Parquet.")
