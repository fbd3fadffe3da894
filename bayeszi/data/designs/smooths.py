"""Encode a smooth term, `s(x)`, as an unpenalised line plus penalised splines."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayeszi import limits
from bayeszi.arrays import Floats
from bayeszi.data.designs.penalised_terms import PenalisedTerm
from bayeszi.data.designs.splines import Spline, penalised_basis
from bayeszi.data.designs.treatment_coding import (
    DesignColumn,
    columns_of,
    design_matrix,
    has_levels,
)
from bayeszi.data.formulas.expressions import Expression
from bayeszi.data.formulas.terms import Part, SmoothTerm
from bayeszi.data.tables.columns import advice_on_codes
from bayeszi.errors import BayesziError, counted, warn

_USUAL_KNOTS = 10
"""This is the default k, as in mgcv. A variable with fewer distinct values gets fewer knots."""
_FEW_STEPS = 53
"""Up to this many consecutive values in a cycle are probably steps such as weeks or months."""
_FEW_CODES = 12
"""Up to this many distinct whole numbers in `by` are probably codes for levels."""


@dataclass(frozen=True, eq=False)
class SmoothEncoder:
    """A smooth's encoder holds its basis and its curves, one for each level of a `by` factor."""

    term: SmoothTerm
    spline: Spline
    centre: float
    """The unpenalised line is 0 here, at the variable's mean."""
    curves: tuple[DesignColumn, ...]
    """Each curve has a name and a multiplier: nothing, a number, or a level's indicator."""
    ranges: Floats
    """Each row holds the least and the greatest value to which one curve was fitted."""

    @classmethod
    def learn(
        cls, term: SmoothTerm, part: Part, values: Mapping[str, Any], weights: Floats
    ) -> "SmoothEncoder":
        """Build the basis from the fitted rows. `values` holds the part's variables, by label."""
        x, place = np.unique(_smoothed_variable(term, values, weights.size), return_inverse=True)
        shares = np.bincount(place, weights) / weights.sum()
        knots, curves = _knots(term, x), _curves(term, part, values)
        limits.require_memory(
            f"The splines of {term}", weights.size * (knots.size - 2) * len(curves),
            limits.DESIGN_BYTES, "Lower k, or use fewer rows or levels.",
        )  # fmt: skip
        spline = penalised_basis(knots, term.is_cyclic, x, shares)
        if term.by and not has_levels(by := values[term.by.label]):  # free the sd of by's units
            rms = np.sqrt(weights @ np.broadcast_to(by, weights.shape) ** 2.0 / weights.sum())
            spline = replace(spline, values=spline.values / rms)
        applies = design_matrix(curves, values, weights.size).T != 0
        ranges = np.array([x[[place[mask].min(), place[mask].max()]] for mask in applies])
        return cls(term, spline, float(shares @ x), curves, ranges)

    @property
    def multiplies_a_number(self) -> bool:
        """Say whether `by` is numeric, which makes the curve a varying coefficient."""
        return [key for curve in self.curves for _, key in curve.pieces] == [None]

    def unpenalised(self) -> Iterator[DesignColumn]:
        """Yield the fixed columns: a numeric `by` itself, and each curve's line unless cyclic."""
        if self.multiplies_a_number:
            yield DesignColumn(f"{self.curves[0].name}:constant", self.curves[0].pieces)
        for curve in () if self.term.is_cyclic else self.curves:
            yield DesignColumn(f"{curve.name}:linear", ((self.term.name, None), *curve.pieces))

    def line(self, values: Mapping[str, Any]) -> Floats:
        """Return the centred variable, which is the unpenalised linear part."""
        return np.asarray(values[self.term.variable.label] - self.centre)

    def encode(self, values: Mapping[str, Any], rows: int) -> Iterator[PenalisedTerm]:
        """Yield a penalised term for each curve."""
        basis = self.spline(values[self.term.variable.label])
        for curve, by in zip(self.curves, design_matrix(self.curves, values, rows).T, strict=True):
            yield PenalisedTerm.smooth(curve.name, basis * by[:, None] if curve.pieces else basis)

    def point_out_extrapolation(self, values: Mapping[str, Any]) -> None:
        """Warn once if a row lies outside the range to which its curve was fitted."""
        x = values[self.term.variable.label]
        applies = design_matrix(self.curves, values, x.size).T != 0
        for curve, in_curve, (low, high) in zip(self.curves, applies, self.ranges, strict=True):
            beyond = np.maximum(low - x, x - high) * in_curve
            if not self.term.is_cyclic and beyond.max() > 1e-9 * (high - low):
                warn(
                    f"{self.term.variable.label} reaches {x[beyond.argmax()]:g}, but {curve.name} "
                    f"was fitted from {low:g} to {high:g}. Beyond that the curve goes on about as "
                    "a straight line, for which the data cannot vouch."
                )
                return


def _smoothed_variable(term: SmoothTerm, values: Mapping[str, Any], rows: int) -> Floats:
    """Return the variable of a smooth, refusing a factor or a basis."""
    name = term.variable.label
    if has_levels(x := values[name]):
        raise BayesziError(
            f"{term} needs numbers, but {name} is a factor. Write {name} alone for an effect of "
            f"each level, (1 | {name}) to pool those, or s(x, by={name}) for a curve in each."
            f"{advice_on_codes(x, name)}"
        )
    if np.shape(x) != (rows,) or (term.by and isinstance(values[term.by.label], dict)):
        raise BayesziError(f"Each variable of {term} must be one column. Remove the inner basis.")
    return np.asarray(x, float)


def _knots(term: SmoothTerm, x: Floats) -> Floats:
    """Place the knots at quantiles of the distinct values `x`, as mgcv does.

    Values that differ only by rounding, such as 0.3 and 0.1 + 0.2, count as one.
    """
    rounding = max(1e-6 * np.ptp(np.quantile(x, [0.1, 0.9])), 8 * np.spacing(abs(x).max()))
    inner = x[1:-1][(np.diff(x)[:-1] > rounding) & (x[-1] - x[1:-1] > rounding)]
    x = np.unique(np.r_[x[0], inner, x[-1]])
    name, least = term.variable.label, term.fewest_knots
    if term.ends and not term.ends[0] <= x[0] <= x[-1] <= term.ends[1]:
        raise BayesziError(
            f"{name} runs from {x[0]:g} to {x[-1]:g}, beyond the knots of {term}. Give the ends "
            f"of a cycle that holds it, or wrap it, as in s({name} %% 24)."
        )
    if x.size < (term.size or least):
        fix = f"Lower k to {x.size}" if x.size >= least else f"Write {name} or factor({name})"
        need = f"has k = {term.size}" if term.size else f"needs at least {least}"
        raise BayesziError(
            f"{term} {need} knots, but {name} has only {counted(x.size, 'distinct value')}. {fix}."
        )
    if term.is_cyclic and not term.ends and x.size <= _FEW_STEPS and np.all(np.diff(x) == 1):
        warn(
            f"As in mgcv, the cycle of {term} takes {name} = {x[0]:g} and {x[-1]:g} for the same "
            f"point. If they are a step apart, add knots=c({x[0] - 0.5:g}, {x[-1] + 0.5:g})."
        )
    probabilities = np.linspace(0, 1, term.size or min(_USUAL_KNOTS, x.size))
    if term.ends:
        x = np.r_[term.ends[0], x[abs(x[:, None] - term.ends).min(axis=1) > rounding], term.ends[1]]
    return np.asarray(np.quantile(x, probabilities))


def _looks_like_codes(by: Expression, value: Floats, part: Part) -> bool:
    """Say whether a numeric `by` was probably meant as a factor.

    It must be a plain column of whole numbers, not just 0 and 1, that has few values or is also a
    grouping factor.
    """
    distinct = np.unique(value)
    if by.calls or np.any(distinct % 1) or np.isin(distinct, (0, 1)).all():
        return False
    return distinct.size <= _FEW_CODES or any(by in factor for factor in part.factors)


def _curves(term: SmoothTerm, part: Part, values: Mapping[str, Any]) -> tuple[DesignColumn, ...]:
    """List a smooth's curves, and warn of uses of `by` that are probably slips."""
    if term.by is None:
        return (DesignColumn(term.name, ()),)
    name, by = term.by.label, values[term.by.label]
    if not isinstance(by, pd.Categorical) and np.unique(by).size < 2:
        raise BayesziError(f"{name} is the same in every row used. Take it out of {term}.")
    if not has_levels(by) and _looks_like_codes(term.by, by, part):
        warn(
            f"{name} holds numbers, so {term} is one curve times {name}. For a curve in each "
            f"group write by=factor({name}), or to keep this model by=as.numeric({name})."
        )
    with_means = [*part.terms, *part.factors]
    if has_levels(by) and not any({x.columns for x in t} == {term.by.columns} for t in with_means):
        warn(
            f"The curves of {term} are centred, and the formula gives the levels of {name} no "
            f"means of their own. Add {name}, unless that is meant."
        )
    is_ordered = isinstance(by, pd.Categorical) and bool(by.ordered)
    if is_ordered and all(other.variables != (term.variable,) for other in part.smooths):
        warn(
            f"{name} is ordered, so as in mgcv its first level gets no curve from {term}. Add "
            f"{term.name} for that level, or write by=factor({name}, ordered=FALSE)."
        )
    columns = columns_of(name, by)[is_ordered:]
    if len(columns) * (term.size or _USUAL_KNOTS) > limits.DESIGN_COLUMNS:
        raise BayesziError(
            f"{term} needs a curve for each of {len(columns):,} levels, and more than the limit "
            f"of {limits.DESIGN_COLUMNS:,} columns. Write {term.name} + "
            f"({term.variable.label} | {name})."
        )
    return tuple(DesignColumn(f"{term.name}:{each.name}", each.pieces) for each in columns)
