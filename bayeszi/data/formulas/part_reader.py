"""Read one part of a formula, by the rules of Wilkinson and Rogers (1973) and those of lme4."""

from collections.abc import Iterable, Sequence
from itertools import chain

from bayeszi import limits
from bayeszi.data.formulas.expressions import Expression, Parse
from bayeszi.data.formulas.smooth_reader import read_smooth
from bayeszi.data.formulas.terms import GroupTerm, Part, SmoothTerm, Term, term_label
from bayeszi.data.formulas.tokens import Cursor, Token, closing, split
from bayeszi.errors import BayesziError, warn

DOT = Token("name", ".")


class PartReader(Cursor):
    """A reader expands the tokens of one part into terms, by recursive descent.

    Each level of precedence has a method. From the loosest to the tightest, the operators are `+`
    and `-`, `*` and `/`, `%in%`, `:`, and `^`.
    """

    def __init__(self, tokens: list[Token], parse: Parse, dot_columns: Sequence[str] = ()) -> None:
        """`parse` reads each variable, and a `.` will stand for `dot_columns`."""
        super().__init__(tokens)
        self.parse, self.dot_columns = parse, dot_columns
        self.intercept = True
        self.offsets: list[Expression] = []
        self.groups: list[GroupTerm] = []
        self.smooths: list[SmoothTerm] = []

    def read(self) -> Part:
        """Return the part, with its terms sorted by order of interaction, as in R."""
        terms = self._sum(outermost=True)
        if self.position < len(self.tokens):
            raise self._unexpected()
        terms = [()] * self.intercept + sorted(terms, key=len)
        if DOT in self.tokens:  # a dot must not make a fixed term of a grouping factor too
            terms = [term for term in terms if all(term != x.factor for x in self.groups)]
        return Part(tuple(terms), tuple(self.offsets), tuple(self.groups), tuple(self.smooths))

    def _sum(self, outermost: bool = False) -> list[Term]:
        """Read terms joined by `+` and `-`. Only the outermost sum may hold special terms."""
        terms: list[Term] = []
        sign = self.take("+", "-") or "+"
        while sign:
            if sign == "+":
                sign = self.take("-") or sign
            if not (outermost and self._special_term(sign)):
                operand = self._product()
                if sign == "+":
                    terms = _union(terms, operand)
                else:
                    removed = set(map(frozenset, operand))
                    terms = [term for term in terms if frozenset(term) not in removed]
            sign = self.take("+", "-")
        return terms

    def _special_term(self, sign: str) -> bool:
        """Read an intercept, offset, smooth or group term if one is next, and say if one was.

        Each of these must be a whole summand.
        """
        token = self.peek()
        if token.kind == "number" and token.text in ("0", "1"):
            self.intercept = (token.text == "1") == (sign == "+")
            self.position += 1
            return True
        if sign != "+":
            return False
        if token.kind == "name" and token.text in ("offset", "s") and self.peek(1).symbol == "(":
            end = closing(self.tokens, self.position + 1)
            inside = self.tokens[self.position + 2 : end]
            if token.text == "offset":
                self.offsets.append(self.parse(inside))
            elif self.peek(end + 1 - self.position).symbol not in ("", "+", "-"):
                return False  # s() inside an interaction is refused later, with advice
            else:
                self._add_smooth(read_smooth(inside, self.parse))
            self.position = end + 1
            return True
        return token.symbol == "(" and self._group()

    def _add_smooth(self, smooth: SmoothTerm) -> None:
        if any(smooth.variables == other.variables for other in self.smooths):
            raise BayesziError(f"{smooth} is written twice in one formula. Remove one of them.")
        self.smooths.append(smooth)

    def _group(self) -> bool:
        """Read the bracket that is next if it is a group term, and say whether it was."""
        end = closing(self.tokens, self.position)
        inside = self.tokens[self.position + 1 : end]
        sides = split(inside, "|", "||")
        if len(sides) == 1:
            return False
        if len(sides) > 2:
            raise BayesziError(
                "A group term has one bar, as in (1 + x | site). Correlations between the effects "
                "of different parameters, brms's |id|, are not supported."
            )
        varying, factors = (PartReader(x, self.parse).read() for x in sides)
        if factors != Part(factors.terms) or len(factors.terms) < 2 or factors.terms[0]:
            raise BayesziError("After the | in (1 | ...) comes a column, or a/b for nested groups.")
        if varying != Part(varying.terms) or not varying.terms or DOT in sides[0]:
            raise BayesziError(
                "Before the | of a group term comes what varies between groups: 1, columns or "
                "their interactions, as in (1 + x | site). For a curve in each group, write "
                "s(x, by=site)."
            )
        is_correlated = inside[len(sides[0])].symbol == "|" or varying.is_constant
        for factor in factors.terms[1:]:
            self._add_group(GroupTerm(factor, varying.terms, is_correlated))
        self.position = end + 1
        return True

    def _add_group(self, group: GroupTerm) -> None:
        """Add a group term, unless an earlier one lets the same term vary by the same factor."""
        for other in self.groups:
            shared = set(map(frozenset, group.varying)) & set(map(frozenset, other.varying))
            if not shared or set(group.factor) != set(other.factor):
                continue
            if not (group.has_slopes or other.has_slopes):  # only a warning, for compatibility
                warn(f"{group} is written twice in one formula, and counts once.")
                return
            if group == other:
                raise BayesziError(f"{group} is written twice in one formula. Remove one of them.")
            name = min(term_label(tuple(term)) for term in shared)
            raise BayesziError(
                f"{other} and {group} both let {'the intercept' if name == '1' else name} vary by "
                f"{term_label(group.factor)}, so it is written twice. Remove one. A group term "
                "has an intercept unless it begins with 0 +."
            )
        self.groups.append(group)

    def _product(self) -> list[Term]:
        """Expand `a * b` to `a + b + a:b`, and `a / b` to `a + a:b`."""
        terms = self._nesting()
        while operator := self.take("*", "/"):
            right = self._nesting()
            if operator == "*":
                terms = _union(terms, right, _cross(terms, right))
            else:
                terms = _union(terms, _cross([_joined(terms)], right))
        return terms

    def _nesting(self) -> list[Term]:
        """Expand `a %in% b` to `a:b`."""
        terms = self._interaction()
        while self.take("%in%"):
            terms = _cross(terms, [_joined(self._interaction())])
        return terms

    def _interaction(self) -> list[Term]:
        terms = self._power()
        while self.take(":"):
            terms = _cross(terms, self._power())
        return terms

    def _power(self) -> list[Term]:
        """Expand `(a + b + c)^n` to all interactions up to order n."""
        terms = base = self._atom()
        if self.take("^", "**"):
            order = self.peek().text
            if not (self.peek().kind == "number" and order.isdigit() and order.strip("0")):
                raise self._unexpected()
            if len(base) == 1:
                name = term_label(base[0])
                power = " * ".join(each.label for each in base[0])
                power = f"({power})" if len(base[0]) > 1 else power
                raise BayesziError(
                    f"{name}^{order} crosses {name} with itself, which changes nothing. "
                    f"For a power write I({power}^{order})."
                )
            self.position += 1
            for _ in range(int(min(float(order), len(base))) - 1):
                terms = _union(terms, _cross(terms, base))
        return terms

    def _atom(self) -> list[Term]:
        """Read a sum in brackets, a `.`, a column or a call."""
        token, start = self.peek(), self.position
        if self.take("("):
            if len(split(self.tokens[self.position : closing(self.tokens, start)], "|", "||")) > 1:
                raise BayesziError("A group term must be added on its own, as in x + (1 | site).")
            terms = self._sum()
            if not self.take(")"):
                raise self._unexpected()
            return terms
        if token.kind not in ("name", "quoted"):
            raise self._unexpected()
        is_call = token.kind == "name" and self.peek(1).symbol == "("
        self.position = 1 + (closing(self.tokens, start + 1) if is_call else start)
        if token == DOT and not is_call:
            return _union([(Expression.column(name),) for name in self.dot_columns])
        if is_call and token.text == "offset":
            raise BayesziError("An offset must be added on its own, as in x + offset(log(t)).")
        return [(self.parse(self.tokens[start : self.position]),)]

    def _unexpected(self) -> BayesziError:
        token = self.peek()
        if token.kind == "end":
            return BayesziError("The formula lacks a term. Write a column, or 1 for a constant.")
        return BayesziError(
            f"Unexpected {token.text!r} in the formula. Join terms with + * : or /, put arithmetic "
            "inside I(...), and put names with spaces or symbols in `back quotes`."
        )


def _joined(terms: Sequence[Term]) -> Term:
    """Return the interaction of all the variables in these terms."""
    return tuple(dict.fromkeys(chain(*terms)))


def _cross(left: Sequence[Term], right: Sequence[Term]) -> list[Term]:
    """Return the interaction of each term on the left with each on the right."""
    return _union(_joined([a, b]) for a in left for b in right)


def _union(*sums: Iterable[Term]) -> list[Term]:
    """Join lists of terms without repeats, counting `a:b` and `b:a` as the same term."""
    distinct: dict[frozenset[Expression], Term] = {}
    for term in chain(*sums):
        distinct.setdefault(frozenset(term), term)
        if len(distinct) > limits.DESIGN_COLUMNS:
            raise BayesziError(
                f"The formula expands to more than {limits.DESIGN_COLUMNS:,} terms, which is the "
                "limit. Use fewer predictors or lower-order interactions."
            )
    return list(distinct.values())
