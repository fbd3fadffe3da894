"""These classes describe one part of a formula: its terms, offsets, group terms and smooths."""

from dataclasses import dataclass, field
from itertools import chain

from bayeszi.data.formulas.expressions import Expression, columns_in

Term = tuple[Expression, ...]
"""A term is the interaction of its variables. The empty term is the intercept."""


def term_label(term: Term) -> str:
    """Write a term as `a:b`, or the intercept as `1`."""
    return ":".join(each.label for each in term) or "1"


@dataclass(frozen=True)
class GroupTerm:
    """A group term is lme4's `(varying | factor)`, or with `||` its uncorrelated form.

    Each level of the factor has a coefficient for each column of the varying terms.
    """

    factor: Term
    varying: tuple[Term, ...] = ((),)
    is_correlated: bool = True

    @property
    def has_slopes(self) -> bool:
        return self.varying != ((),)

    def __str__(self) -> str:
        terms = ["0"] * (() not in self.varying) + list(map(term_label, self.varying))
        bar = "|" if self.is_correlated else "||"
        return f"({' + '.join(terms)} {bar} {term_label(self.factor)})"


@dataclass(frozen=True)
class SmoothTerm:
    """A smooth term is mgcv's `s(variable, k=size, by=by, bs="cc", knots=ends)`."""

    variable: Expression
    by: Expression | None = None
    size: int | None = None
    is_cyclic: bool = False
    ends: tuple[float, ...] = ()
    """These are the two ends of a cycle. If empty, the ends are those of the data."""

    @property
    def name(self) -> str:
        return f"s({self.variable.label})"

    @property
    def fewest_knots(self) -> int:
        return 4 if self.is_cyclic else 3

    @property
    def variables(self) -> Term:
        return (self.variable, self.by) if self.by else (self.variable,)

    def __str__(self) -> str:
        return f"s({self.variable.label}, by={self.by.label})" if self.by else self.name


@dataclass(frozen=True)
class Part:
    """A part lists the terms of one linear predictor. The default is an intercept alone."""

    terms: tuple[Term, ...] = ((),)
    offsets: tuple[Expression, ...] = ()
    groups: tuple[GroupTerm, ...] = ()
    smooths: tuple[SmoothTerm, ...] = ()
    spans_every_margin: bool = field(default=False, compare=False)
    """If set, the design spans even the margins that R leaves out, as in fits saved in format 1."""
    has_lost_terms: bool = False
    """This marks a part from which group terms or smooths were removed.

    It is then never `is_constant`, and so keeps its coefficients and their priors even if only an
    intercept is left.
    """

    @property
    def is_constant(self) -> bool:
        """Say whether the part is only an intercept, so that its parameter is one number."""
        return self == Part()

    @property
    def explanatory(self) -> tuple[Expression, ...]:
        """List the variables of the fixed terms, the smooths and the group slopes."""
        varying = (term for group in self.groups for term in group.varying)
        smoothed = (smooth.variables for smooth in self.smooths)
        return tuple(dict.fromkeys(chain(*self.terms, *smoothed, *varying)))

    @property
    def variables(self) -> tuple[Expression, ...]:
        """List the explanatory variables and the offsets, but not the grouping factors."""
        return tuple(dict.fromkeys(self.explanatory + self.offsets))

    @property
    def factors(self) -> tuple[Term, ...]:
        """List the distinct grouping factors of the group terms."""
        return tuple(dict.fromkeys(group.factor for group in self.groups))

    @property
    def columns(self) -> tuple[str, ...]:
        """List every column of the table that the part reads."""
        return columns_in(chain(self.variables, *self.factors))

    def written(self, coefficients: str, effects: str) -> str:
        """Write the linear predictor, with these symbols for coefficients and group effects."""
        summands = [f"{coefficients} * ({' + '.join(map(term_label, self.terms))})"]
        summands = summands if self.terms else []
        summands += map(str, self.smooths)
        for group in self.groups:
            summands.append(f"{effects}[{term_label(group.factor)}]")
            if group.has_slopes:
                summands[-1] += f" * ({' + '.join(map(term_label, group.varying))})"
        return " + ".join([*summands, *(each.label for each in self.offsets)])
