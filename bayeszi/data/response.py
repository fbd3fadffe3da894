"""What each kind of response may hold."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayeszi.arrays import Floats
from bayeszi.data.columns import Column, finite_numbers, refuse_rows
from bayeszi.data.scrutiny import refuse_disguised_numbers
from bayeszi.errors import BayesziError, listing


@dataclass(frozen=True)
class Response:
    """The response as numbers. A binary one keeps its two `labels`, the event last."""

    name: str
    values: Floats
    labels: tuple[Any, Any] | None = None


ResponseReader = Callable[[str, Column, pd.Index], Response]


def reals(name: str, column: Column, rows: pd.Index) -> Response:
    if isinstance(column, pd.Categorical):
        refuse_disguised_numbers(name, column.remove_unused_categories(), rows)
        raise BayesziError(
            f"The response {name!r} is {column[0]!r} in row {rows[0]}, but this family needs "
            "numbers. For two labels use probit or logit."
        )
    return Response(name, finite_numbers(f"The response {name!r}", column, rows))


def amounts(name: str, column: Column, rows: pd.Index) -> Response:
    response = reals(name, column, rows)
    refuse_rows(
        response.values < 0, f"The response {name!r}", column, rows,
        "It cannot be negative. Correct it, or empty the cell if it is a code for missing.",
    )  # fmt: skip
    return response


def counts(name: str, column: Column, rows: pd.Index) -> Response:
    response = amounts(name, column, rows)
    refuse_rows(
        (response.values % 1 != 0) | (response.values > 2**53), f"The response {name!r}", column,
        rows,
        "Counts are whole numbers below 2^53. For a rate or a share, model the count with "
        "offset(log(exposure)); for an amount, use hurdle_gamma or hurdle_lognormal.",
    )  # fmt: skip
    return response


def binary(name: str, column: Column, rows: pd.Index) -> Response:
    """The event is 1, True, or the later of two labels in their categorical or sorted order."""
    if not isinstance(column, pd.Categorical):
        values = reals(name, column, rows).values
        if np.isin(values, (0, 1)).all():
            return Response(name, values, (False, True) if column.dtype == bool else (0, 1))
        if np.unique(values).size != 2 or np.any(values % 1):
            refuse_rows(
                ~np.isin(values, (0, 1)), f"The response {name!r}", column, rows,
                f"A binary response is 0/1, booleans or two labels. {_how_to_recode(name, values)}",
            )  # fmt: skip
        column = pd.Categorical(values.astype(np.int64))
    column = column.remove_unused_categories()
    labels = column.categories.tolist()
    if len(labels) != 2:
        rarest = column.codes == np.bincount(column.codes).argmin()
        refuse_rows(
            rarest, f"The response {name!r} needs two labels but has {listing(labels)}: it",
            column, rows, f"Correct the cell, or name the event: I({name} == {labels[-1]!r}).",
        )  # fmt: skip
    return Response(name, column.codes.astype(float), (labels[0], labels[1]))


def _how_to_recode(name: str, values: Floats) -> str:
    if np.any(values % 1) and values.min() >= 0 and values.max() <= 1:
        return (
            "This looks like a proportion. Give the successes and the failures a row each, with "
            "the response 1 and 0, and name their numbers in weights."
        )
    return (
        f"To model these values themselves, choose another family. To model whether they pass "
        f"some threshold, write I({name} > threshold)."
    )
