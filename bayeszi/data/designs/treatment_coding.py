"""Expand terms into design columns, with treatment contrasts and formulaic's column names.

Throughout, `values` maps each variable's label to its evaluated value. A factor is "reduced" in a
term if its first level gets no column there. As in R, a logical is a factor of two levels.
"""

import math
from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayeszi import limits
from bayeszi.arrays import Floats
from bayeszi.data.formulas.terms import Part, Term, term_label
from bayeszi.errors import BayesziError, warn

Piece = tuple[str, int | None]
"""A piece is one column of one variable, given by the variable's label and a key.

The key is a level's position, the number of a basis function, 0 for a logical's complement, or None
for the variable as it is.
"""
_Block = list[tuple[str, bool]]
"""A block lists variables that multiply one another, each with whether it is reduced."""


class DesignColumn(NamedTuple):
    """A design column is the product of its pieces. The intercept has none."""

    name: str
    pieces: tuple[Piece, ...]


def design_columns(part: Part, values: Mapping[str, Any]) -> tuple[DesignColumn, ...]:
    """List the columns to which a part's fixed terms expand."""
    if "Intercept" in values:
        raise BayesziError("The name 'Intercept' is taken by the constant term. Rename the column.")
    _require_room(part, values)
    columns = []
    for block in _blocks(part, values):
        choices = [columns_of(label, values[label], reduced) for label, reduced in block]
        for backwards in product(*reversed(choices)):  # the first variable changes fastest
            name = ":".join(each.name for each in reversed(backwards)) or "Intercept"
            columns.append(DesignColumn(name, tuple(x.pieces[0] for x in reversed(backwards))))
    return tuple(columns)


def design_matrix(
    columns: tuple[DesignColumn, ...], values: Mapping[str, Any], rows: int
) -> Floats:
    """Evaluate the columns, as a matrix in column-major order."""
    fix = "Use fewer rows or terms."
    limits.require_memory("The design matrix", rows * len(columns), limits.DESIGN_BYTES, fix)
    matrix = np.empty((rows, len(columns)), order="F")
    for j, column in enumerate(columns):
        matrix[:, j] = _piece_values(values, *column.pieces[0]) if column.pieces else 1.0
        for piece in column.pieces[1:]:
            matrix[:, j] *= _piece_values(values, *piece)
    return matrix


def places_of(term: Term, terms: tuple[Term, ...], columns: tuple[DesignColumn, ...]) -> list[int]:
    """Return the positions of the columns that belong to a term.

    A column belongs to the shortest of `terms` that has all its variables.
    """
    by_length = [(x, {each.label for each in x}) for x in sorted(terms, key=len)]

    def owner(column: DesignColumn) -> Term | None:
        labels = {label for label, _ in column.pieces}
        return next((x for x, term_labels in by_length if labels <= term_labels), None)

    return [i for i, column in enumerate(columns) if owner(column) == term]


def is_complement(column: DesignColumn, values: Mapping[str, Any]) -> bool:
    """Say whether a column applies only to rows in which some logical variable is false."""
    return any(key == 0 and _is_logical(values[label]) for label, key in column.pieces)


def _piece_values(values: Mapping[str, Any], label: str, key: int | None) -> Any:
    if key is None:
        return values[label]
    if isinstance(value := values[label], pd.Categorical):
        return value.codes == key
    return value[key] if isinstance(value, dict) else 1.0 - value


def _is_logical(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype == bool


def has_levels(value: Any) -> bool:
    """Say whether a value is coded as a factor, which a logical is too."""
    return isinstance(value, pd.Categorical) or _is_logical(value)


def has_two_values(value: Any) -> bool:
    """Say whether a value is one column of numbers, of which at most two are distinct."""
    if not isinstance(value, np.ndarray) or len(set(value[:16].tolist())) > 2:
        return False
    others = value[value != value[:1]]
    return bool(np.all(others == others[:1]))


def columns_of(label: str, value: Any, reduced: bool = False) -> list[DesignColumn]:
    """List the columns of one variable: one for each level or basis function, or just itself."""
    keys: list[tuple[str, int | None]] = [("", None)]
    if isinstance(value, pd.Categorical):
        mark = "T." if reduced else ""
        keys = [(f"[{mark}{level}]", code) for code, level in enumerate(value.categories)]
    elif isinstance(value, dict):
        keys = [(f"[{key}]", key) for key in value]
    elif _is_logical(value):
        keys = [("[False]", 0), ("", None)]
    return [DesignColumn(label + suffix, ((label, key),)) for suffix, key in keys[reduced:]]


def _blocks(part: Part, values: Mapping[str, Any]) -> Iterator[_Block]:
    """Decide which factors are reduced in which terms.

    The blocks span what R's would. Where that omits a margin of an interaction, R's own coding is
    used, with a warning. Otherwise formulaic chooses a coding of full rank.
    """
    labels = [[each.label for each in term] for term in part.terms]
    if not labels[0] and all(len(term) == 1 for term in labels[1:]):
        # An intercept and plain terms leave no choice, and formulaic takes longer than sampling.
        yield from ([(x, has_levels(values[x])) for x in term] for term in labels)
        return
    in_r = _blocks_in_r(labels, values)
    complete = [[(label, False) for label in term] for term in labels]
    if not part.spans_every_margin and (lost := _span(complete, values) - _span(in_r, values)):
        missing = min(":".join(x for x in values if x in margin) or "1" for margin in lost)
        warn(
            f"The formula has interactions that contain {missing}, but not {missing} itself. As in "
            f"R, a factor's first level then gets no effect there, so the model depends on which "
            f"level is first. Add {missing}, unless that is meant."
        )
        yield from in_r
    else:
        yield from _blocks_of_full_rank(labels, values)


def _blocks_in_r(terms: list[list[str]], values: Mapping[str, Any]) -> list[_Block]:
    """Apply R's rule: a factor is reduced if the rest of its term lies within an earlier term."""
    blocks, has_constant = [], not terms[0]
    for i, term in enumerate(terms):
        earlier, reduced = [set[str](), *map(set, terms[:i])], []
        for label in (x for x in values if x in term and has_levels(values[x])):
            if any(set(term) - {label} <= other for other in earlier):
                # Without an intercept, the first such factor stands in for it.
                reduced += [label] if has_constant else []
                has_constant = True
        blocks.append([(label, label in reduced) for label in term])
    return blocks


def _span(blocks: list[_Block], values: Mapping[str, Any]) -> set[frozenset[str]]:
    """Return the margins (main effects, interactions, the constant) that the blocks span.

    A factor with all its levels also spans the constant, so its block spans the margin without it.
    """
    margins = set()
    for block in blocks:
        choices = ([x] if reduced or not has_levels(values[x]) else [x, ""] for x, reduced in block)
        margins |= {frozenset(filter(None, margin)) for margin in product(*choices)}
    return margins


def _blocks_of_full_rank(labels: list[list[str]], values: Mapping[str, Any]) -> Iterator[_Block]:
    """Let formulaic span every margin, without the columns for which R would report NA."""
    from formulaic import Formula

    # formulaic sees only stand-ins, so that it cannot interpret a user's names or levels.
    stand_ins = {label: f"v{i}" for i, label in enumerate(values)}
    originals = dict(zip(stand_ins.values(), stand_ins, strict=True))
    table = pd.DataFrame(
        {stand_ins[x]: pd.Categorical([0, 1]) if has_levels(values[x]) else [0, 1] for x in values}
    )
    terms = [":".join(stand_ins[label] for label in term) or "1" for term in labels]
    for term in Formula(terms).get_model_matrix(table, output="numpy").model_spec.structure:
        for scoped in term.scoped_terms:
            yield [(originals[each.factor.expr], each.reduced) for each in scoped.factors]


def _require_room(part: Part, values: Mapping[str, Any]) -> None:
    """Refuse a part with too many columns, counting them before any is built."""
    widths = {label: len(columns_of(label, value)) for label, value in values.items()}
    present, sizes = set(map(frozenset, part.terms)), {}
    for term in part.terms:
        # A factor loses a level where the term without it is in the model too.
        sizes[term_label(term)] = math.prod(
            widths[each.label]
            - (has_levels(values[each.label]) and frozenset(term) - {each} in present)
            for each in term
        )
    total, widest = sum(sizes.values()), max(sizes, key=sizes.__getitem__)
    if total > limits.DESIGN_COLUMNS:
        raise BayesziError(
            f"The formula needs {total:,} design columns, {sizes[widest]:,} of them for "
            f"{widest}, and the limit is {limits.DESIGN_COLUMNS:,}. Drop terms, or write (1 | "
            "g) for a factor with many levels."
        )
