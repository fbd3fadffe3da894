"""Read a column as each kind of response, and refuse the values that it cannot hold."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayeszi.arrays import Floats
from bayeszi.data.tables.columns import (
    Column,
    advice_on_codes,
    finite_numbers,
    has_codes,
    refuse_rows,
)
from bayeszi.data.tables.labels import Label
from bayeszi.data.tables.scrutiny import refuse_disguised_numbers
from bayeszi.errors import BayesziError, listing


class ResponseColumn(NamedTuple):
    """One response as numbers. A binary one keeps its two `labels`, the event last."""

    values: Floats
    labels: tuple[Any, Any] | None = None


ResponseReader = Callable[[str, Column, pd.Index], ResponseColumn]
"""It takes the name of a response, its values, and the labels of its rows for messages."""


def reals(name: str, column: Column, rows: pd.Index) -> ResponseColumn:
    if isinstance(column, pd.Categorical):
        if not has_codes(column):
            refuse_disguised_numbers(name, column.remove_unused_categories(), rows)
        raise BayesziError(
            f"The response {name!r} is {column[0]!r} in row {rows[0]}, but this family needs "
            f"numbers.{advice_on_codes(column, name)} For two labels use probit or logit."
        )
    return ResponseColumn(finite_numbers(f"The response {name!r}", column, rows))


def amounts(name: str, column: Column, rows: pd.Index) -> ResponseColumn:
    response = reals(name, column, rows)
    refuse_rows(
        response.values < 0, f"The response {name!r}", column, rows,
        "It cannot be negative. Correct it, or empty the cell if it is a code for missing. For "
        "any real number, use gaussian.",
    )  # fmt: skip
    return response


def counts(name: str, column: Column, rows: pd.Index) -> ResponseColumn:
    response = amounts(name, column, rows)
    refuse_rows(
        (response.values % 1 != 0) | (response.values > 2**53), f"The response {name!r}", column,
        rows,
        "Counts are whole numbers below 2^53. For a rate, model the count with "
        "offset(log(exposure)); for a proportion, use hurdle_beta; for an amount, hurdle_gamma or "
        "tweedie.",
    )  # fmt: skip
    return response


def successes(name: str, column: Column, rows: pd.Index) -> ResponseColumn:
    values = amounts(name, column, rows).values
    rounded = values.round()  # p * n is seldom quite whole
    refuse_rows(
        abs(values - rounded) > 1e-14 * values, f"The response {name!r}", column, rows,
        f"Successes are whole numbers. For a share of n trials write round({name} * n) | "
        "trials(n). For a proportion without counts, use beta, hurdle_beta or zero_one_beta.",
    )  # fmt: skip
    return ResponseColumn(rounded)


def proportions(name: str, column: Column, rows: pd.Index) -> ResponseColumn:
    response = amounts(name, column, rows)
    values, fix = response.values, "For an amount, use gamma, hurdle_gamma or tweedie."
    if values.max() <= 100:
        fitting = "zero_one_beta" if 100 in values else "hurdle_beta" if 0 in values else "beta"
        fix = f"For percentages write I({name} / 100), with the family {fitting}."
    refuse_rows(
        values > 1, f"The response {name!r}", column, rows,
        f"A proportion lies from 0 to 1. {fix} For successes, use binomial with "
        f"{name} | trials(n).",
    )  # fmt: skip
    return response


def binary(name: str, column: Column, rows: pd.Index) -> ResponseColumn:
    """Read a yes/no response. The event is 1, True, or the later of two labels in order."""
    if not isinstance(column, pd.Categorical):
        values = reals(name, column, rows).values
        if np.isin(values, (0, 1)).all():
            return ResponseColumn(values, (False, True) if column.dtype == bool else (0, 1))
        if np.unique(values).size != 2 or np.any(values % 1):
            refuse_rows(
                ~np.isin(values, (0, 1)), f"The response {name!r}", column, rows,
                f"A binary response is 0/1, booleans or two labels. {_how_to_recode(name, values)}",
            )  # fmt: skip
        column = pd.Categorical(values.astype(np.int64))
    column = column.remove_unused_categories()
    labels = [str(x) if isinstance(x, Label) else x for x in column.categories.tolist()]
    if len(labels) != 2:
        rarest = column.codes == np.bincount(column.codes).argmin()
        refuse_rows(
            rarest, f"The response {name!r} needs two labels but has {listing(labels)}: it",
            column, rows, f"Correct the cell, or name the event: I({name} == {labels[-1]!r}).",
        )  # fmt: skip
    return ResponseColumn(column.codes.astype(float), (labels[0], labels[1]))


def _how_to_recode(name: str, values: Floats) -> str:
    if np.any(values % 1) and values.min() >= 0 and values.max() <= 1:
        return (
            "This looks like a proportion. Use binomial with cbind(successes, failures), or "
            "without such counts, beta, hurdle_beta or zero_one_beta."
        )
    return (
        "To model these values themselves, choose another family, such as binomial for successes "
        f"out of trials. To model whether they pass some threshold, write I({name} > threshold)."
    )
