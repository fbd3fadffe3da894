"""What one part of a formula is made of."""

from dataclasses import dataclass, field
from itertools import chain

from bayeszi.data.formulas.expressions import Expression

Term = tuple[Expression, ...]
"""Variables that interact. The empty term is the intercept."""


def term_label(term: Term) -> str:
    return ":".join(each.label for each in term) or "1"


@dataclass(frozen=True)
class GroupTerm:
    """`(varying | factor)`: each level of the factor has a coefficient for each varying column."""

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
    """`s(variable, k=size, by=by, bs="cc", knots=ends)`."""

    variable: Expression
    by: Expression | None = None
    size: int | None = None
    is_cyclic: bool = False
    ends: tuple[float, ...] = ()
    """Of the cycle, unless they are those of the data."""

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
    """What makes up one linear predictor."""

    terms: tuple[Term, ...] = ((),)
    offsets: tuple[Expression, ...] = ()
    groups: tuple[GroupTerm, ...] = ()
    smooths: tuple[SmoothTerm, ...] = ()
    spans_every_margin: bool = field(default=False, compare=False)
    """Even those that R leaves out. Only fits saved in format 1 do."""
    has_lost_terms: bool = False
    """It then keeps its coefficients and their priors, even if only an intercept is left."""

    @property
    def is_constant(self) -> bool:
        return self == Part()

    @property
    def explanatory(self) -> tuple[Expression, ...]:
        """The variables that coefficients multiply."""
        varying = (term for group in self.groups for term in group.varying)
        smoothed = (smooth.variables for smooth in self.smooths)
        return tuple(dict.fromkeys(chain(*self.terms, *smoothed, *varying)))

    @property
    def variables(self) -> tuple[Expression, ...]:
        """All but the grouping factors."""
        return tuple(dict.fromkeys(self.explanatory + self.offsets))

    @property
    def factors(self) -> tuple[Term, ...]:
        return tuple(dict.fromkeys(group.factor for group in self.groups))

    @property
    def columns(self) -> tuple[str, ...]:
        variables = chain(self.variables, *self.factors)
        return tuple(dict.fromkeys(name for each in variables for name in each.columns))

    def written(self, coefficients: str, effects: str) -> str:
        """The linear predictor in symbols."""
        summands = [f"{coefficients} * ({' + '.join(map(term_label, self.terms))})"]
        summands = summands if self.terms else []
        summands += map(str, self.smooths)
        for group in self.groups:
            summands.append(f"{effects}[{term_label(group.factor)}]")
            if group.has_slopes:
                summands[-1] += f" * ({' + '.join(map(term_label, group.varying))})"
        return " + ".join([*summands, *(each.label for each in self.offsets)])
