"""Read and check the number of trials of each row, for a count of successes."""

import pandas as pd

from bayeszi.arrays import Floats
from bayeszi.data.formulas.functions.memory import Memory
from bayeszi.data.formulas.left_side import ONE_TRIAL, LeftSide
from bayeszi.data.tables.columns import Column, Columns, finite_numbers, refuse_rows


def read(left: LeftSide, columns: Columns, rows: pd.Index, memory: Memory) -> Floats:
    assert left.trials is not None
    if left.failures:
        subject = f"The number of failures {left.failures.label!r}"
        _whole_numbers(subject, left.failures.evaluate(columns, memory), rows)
    subject = f"The number of trials {left.trials.label!r}"
    return _whole_numbers(subject, left.trials.evaluate(columns, memory), rows)


def require_within(left: LeftSide, successes: Floats, trials: Floats, rows: pd.Index) -> None:
    """Refuse any row that has more successes than trials."""
    assert left.trials is not None
    name = left.response.label
    fix = (
        f"That is above its trials, {left.trials.label!r}. Correct the row; if that column counts "
        f"failures, write cbind({name}, failures). For counts without a ceiling, use poisson or "
        "negbin with offset(log(exposure))."
    )
    if left.trials == ONE_TRIAL:
        fix = (
            f"Successes need their trials: write {name} | trials(n), or cbind({name}, failures). "
            "For counts without a ceiling, use poisson or negbin."
        )
    refuse_rows(successes > trials, f"The response {name!r}", successes, rows, fix)


def _whole_numbers(subject: str, column: Column, rows: pd.Index) -> Floats:
    numbers = finite_numbers(subject, column, rows).copy()
    refuse_rows(
        (numbers < 0) | (numbers % 1 != 0) | (numbers > 2**53), subject, numbers, rows,
        "It must be a whole number from 0 up. Correct the row; for a proportion without a count "
        "behind it, use beta.",
    )  # fmt: skip
    return numbers
