"""Check the columns of a new model for slips in the data.

A column whose meaning would have to be guessed is refused. One that is only doubtful gets a
warning. A column of "bands" is text such as 0, 1, 2 and "3+", which is accepted as a factor.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any
from unicodedata import category, normalize

import numpy as np
import pandas as pd
from pandas.api import types

from bayeszi.arrays import Floats
from bayeszi.data.files.cells import MERGED_SPELLINGS
from bayeszi.data.formulas.formula import Formula
from bayeszi.data.tables.columns import (
    Column,
    Columns,
    Text,
    Times,
    read_column,
    refuse_rows,
    word_levels,
)
from bayeszi.data.tables.labels import as_number
from bayeszi.data.tables.spellings import DATE
from bayeszi.errors import BayesziError, listing, warn

_FEW_LEVELS = 12
"""A column of bands has at most this many levels."""


def scrutinise(
    formula: Formula,
    columns: Columns,
    rows: pd.Index,
    weights: Floats,
    attributes: Mapping[Hashable, Any],
) -> None:
    """Check every column that the formula reads.

    `rows` are the distinct rows, and `weights` their frequencies. `attributes` are the table's
    `attrs`.
    """
    bare = set(formula.bare_predictors)
    for name, uses in formula.uses.items():
        column = columns[name]
        if not isinstance(column, pd.Categorical):
            if uses != {"value"}:
                _point_out_merged_labels(name, column, attributes.get(MERGED_SPELLINGS, {}))
            continue
        is_bare_text = name in bare and isinstance(column, Text)
        if is_bare_text and _is_banded(column, weights):
            _announce_factor(name, column)
        elif is_bare_text:
            refuse_disguised_numbers(name, column, rows)
        _point_out_odd_levels(name, column.remove_unused_categories(), is_bare_text)


def with_bands_declared(formula: Formula, table: pd.DataFrame) -> pd.DataFrame:
    """Make factors of the columns of bands, before a table is split into subsets of rows.

    A subset alone might not show that a column holds bands.
    """
    for name in formula.bare_predictors:
        if types.infer_dtype(cells := table[name].dropna()) != "string" or cells.empty:
            continue
        if _is_banded(column := read_column(cells), np.ones(len(cells))):
            _announce_factor(name, column)
            table = table.astype({name: "category"})
    return table


def refuse_disguised_numbers(name: str, column: pd.Categorical, rows: pd.Index) -> None:
    """Refuse text that holds dates or mostly numbers, lest it become a factor by accident."""
    if isinstance(column, Times) or all(DATE.fullmatch(str(x)) for x in column.categories):
        raise BayesziError(
            f"Column {name!r} holds dates or times, such as {column[0]!r} in row {rows[0]}, which "
            "are neither numbers nor labels. Convert them to days since a start, or write "
            f"factor({name}) for an effect of each. From Stata, SPSS or SAS, codes (--codes) reads "
            "the stored count of months, days or seconds."
        )
    if _is_mostly_words(column):
        return
    as_levels = f"write factor({name}) if its values are labels."
    refuse_rows(
        word_levels(column)[column.codes], f"Column {name!r} holds numbers, but", column, rows,
        f"Correct or empty the cell, or {as_levels}",
    )  # fmt: skip
    raise BayesziError(
        f"Column {name!r} holds numbers stored as text, such as {column[0]!r} in row {rows[0]}. "
        f"Make them plain numbers in one notation, or {as_levels}"
    )


def _is_mostly_words(column: pd.Categorical) -> bool:
    """Say whether at least half of the rows, and half of the levels, are not numbers."""
    words = word_levels(column)
    return bool(min(words[column.codes].mean(), words.mean()) >= 0.5)


def _is_banded(column: Text, weights: Floats) -> bool:
    """Say whether text holds bands: a few values that each recur, mostly but not all numbers."""
    if isinstance(column, Times) or len(column.categories) > _FEW_LEVELS:
        return False
    recurs = np.bincount(column.codes, weights).min() > 1
    is_dated = any(DATE.fullmatch(level) for level in column.categories)
    return bool(recurs and word_levels(column).any() and not (is_dated or _is_mostly_words(column)))


def _announce_factor(name: str, column: Text) -> None:
    warn(
        f"Column {name!r} is taken as a factor, with the levels "
        f"{listing(map(repr, column.categories), _FEW_LEVELS)}, since not all are numbers. "
        f"Write factor({name}) to say so, or correct the cells."
    )


def _point_out_merged_labels(name: str, column: Column, merged: Mapping[str, list[str]]) -> None:
    """Warn if labels that were read as numbers may have merged, by spelling or by rounding."""
    if name in merged:
        warn(
            f"In column {name!r}, {' and '.join(map(repr, merged[name]))} were read as one number, "
            f"and so are one level. To keep them apart, use read_table(..., labels=[{name!r}])."
        )
    elif column.dtype.kind == "f" and abs(column).max() >= 2**53:
        warn(
            f"Column {name!r} holds labels as floating-point numbers, which at this size cannot "
            "tell neighbours apart. Read it as text or as integers."
        )


def _point_out_odd_levels(name: str, column: pd.Categorical, is_bare_text: bool) -> None:
    """Warn of levels that look like slips. They are kept, since only the user can tell."""
    levels = column.categories
    if alike := _alike(levels, _without_case_or_spaces):
        _warn_of_similar_levels(name, alike, "case or spaces")
    if others := [each for each in _alike(levels, _without_typing_slips) if each not in alike]:
        _warn_of_similar_levels(name, others, "punctuation, accents or padding")
    if any(not _without_case_or_spaces(level) for level in levels):
        warn(
            f"In column {name!r}, blank text counts as a level. If it is none, mark it as missing."
        )
    if is_bare_text and len(levels) > max(20, len(column) / 2):
        warn(
            f"Column {name!r} is text with {len(levels):,} levels, such as "
            f"{column[0]!r}, each of which gets a coefficient. Convert it if it holds numbers."
        )


def _alike(levels: Iterable[Any], key: Callable[[Any], Hashable]) -> list[list[Any]]:
    """Return the sets of two or more levels that have the same key."""
    kinds = defaultdict(list)
    for level in levels:
        kinds[key(level)].append(level)
    return [each for each in kinds.values() if len(each) > 1]


def _warn_of_similar_levels(name: str, alike: list[list[Any]], difference: str) -> None:
    warn(
        f"In column {name!r}, the levels {listing((' and '.join(map(repr, x)) for x in alike), 3)} "
        f"differ only in {difference}. They count as different: correct them if they are not."
    )


def _without_case_or_spaces(level: Any) -> str:
    return "".join(normalize("NFKC", str(level)).casefold().split())


def _without_typing_slips(level: Any) -> Hashable:
    """Reduce a level to its number, or to text without case, spaces, accents or punctuation.

    Signs stay, as in A+ and A-, and so do marks between digits.
    """
    if (number := as_number(level)) is not None:
        return number
    letters = normalize("NFKD", _without_case_or_spaces(level))
    if letters.isascii() and letters.isalnum():  # as most identifiers are
        return letters
    text = "".join(x for x in letters if category(x) != "Cf" and not "\u0300" <= x <= "\u036f")
    text = re.sub(r"""^["'`\u2018-\u201d]+|[.,;:!?*_"'`\u2018-\u201d]+$""", "", text) or text
    return re.sub(r"(?<=[^\W\d])[-._'\u2010-\u2019](?=\w)|(?<=\w)[-._](?=[^\W\d])", "", text)
