"""Read a table from a file."""

import os

import pandas as pd

from bayeszi.errors import BayesziError


def read_table(path: str | os.PathLike[str]) -> pd.DataFrame:
    """Read a CSV file. Rows are numbered from 1, and only empty cells and NA are missing."""
    try:
        with open(path, "rb") as file:
            table = pd.read_csv(file, keep_default_na=False, na_values=["", "NA"])
    except OSError as error:
        raise BayesziError(f"Cannot open {path}: {error.strerror}. Check the path.") from None
    except ValueError as error:
        raise BayesziError(f"Cannot read {path} as CSV: {error}") from None
    return table.set_axis(pd.RangeIndex(1, len(table) + 1))
