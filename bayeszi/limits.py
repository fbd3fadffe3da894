"""Sizes past which input is refused at once, before anything is allocated for it."""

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


def require_memory(what: str, numbers: float, limit: int, fix: str) -> None:
    """Refuse to hold `numbers` float64 values if they take more than `limit` bytes."""
    if 8 * numbers > limit:
        raise BayesziError(
            f"{what} would take {min(8 * numbers, 1e300) / 2**30:,.1f} GiB, and the limit is "
            f"{limit / 2**30:g} GiB. {fix}"
        )


def require_file_size(name: str, unpacked_bytes: float) -> None:
    require_memory(f"{name}, unpacked,", unpacked_bytes / 8, FILE_BYTES, "Save it as Parquet.")
