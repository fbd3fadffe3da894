"""Read one part of a formula, by the rules of Wilkinson and Rogers (1973) and those of lme4."""

from collections.abc import Iterable, Sequence
from itertools import chain

from bayeszi import limits
from bayeszi.data.formulas.expressions import Expression
from bayeszi.data.formulas.smooth_reader import read_smooth
from bayeszi.data.formulas.syntax import Precedence
from bayeszi.data.formulas.terms import GroupTerm, Part, SmoothTerm, Term, term_label
from bayeszi.data.formulas.tokens import Token, closing, split
from bayeszi.errors import BayesziError, warn

DOT = Token("name", ".")


class PartReader:
    """Recursive descent, from the loosest operator to the tightest: + -, * /, %in%, :, ^."""

    def __init__(
        self,
        tokens: list[Token],
        columns: Sequence[str],
        others: Sequence[str],
        precedence: Precedence,
    ) -> None:
        """`others` is what a dot stands for. `precedence` is of the operators inside calls."""
        self.tokens, self.columns, self.others = tokens, columns, others
        self.precedence = precedence
        self.position = 0
        self.intercept = True
        self.offsets: list[Expression] = []
        self.groups: list[GroupTerm] = []
        self.smooths: list[SmoothTerm] = []

    def read(self) -> Part:
        terms = self._sum(outermost=True)
        if self.position < len(self.tokens):
            raise self._unexpected()
        terms = [()] * self.intercept + sorted(terms, key=len)
        if self._has_dot():  # which would otherwise give every group a coefficient as well
            terms = [term for term in terms if all(term != x.factor for x in self.groups)]
        return Part(tuple(terms), tuple(self.offsets), tuple(self.groups), tuple(self.smooths))

    def _has_dot(self) -> bool:
        return DOT in self.tokens

    def _sum(self, outermost: bool = False) -> list[Term]:
        terms: list[Term] = []
        sign = self._take("+", "-") or "+"
        while sign:
            if sign == "+":
                sign = self._take("-") or sign
            if not (outermost and self._special_term(sign)):
                more = self._product()
                if sign == "+":
                    terms = _union(terms, more)
                else:
                    removed = set(map(frozenset, more))
                    terms = [term for term in terms if frozenset(term) not in removed]
            sign = self._take("+", "-")
        return terms

    def _special_term(self, sign: str) -> bool:
        """Take an intercept, offset, smooth or group term, which must be whole summands."""
        token = self._peek()
        if token.kind == "number" and token.text in ("0", "1"):
            self.intercept = (token.text == "1") == (sign == "+")
            self.position += 1
            return True
        if sign != "+":
            return False
        if token.kind == "name" and token.text in ("offset", "s") and self._peek(1).symbol == "(":
            start, end = self.position + 2, closing(self.tokens, self.position + 1)
            if token.text == "offset":
                self.offsets.append(self._expression(start, end))
            elif self._peek(end + 1 - self.position).symbol not in ("", "+", "-"):
                return False  # to be refused with advice
            else:
                self._add_smooth(read_smooth(self.tokens[start:end], self.columns, self.precedence))
            self.position = end + 1
            return True
        return token.symbol == "(" and self._group()

    def _add_smooth(self, smooth: SmoothTerm) -> None:
        if any(smooth.variables == other.variables for other in self.smooths):
            raise BayesziError(f"{smooth} is written twice in one formula. Remove one of them.")
        self.smooths.append(smooth)

    def _group(self) -> bool:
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
        varying, factors = (PartReader(x, self.columns, (), self.precedence).read() for x in sides)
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
        for other in self.groups:
            shared = set(map(frozenset, group.varying)) & set(map(frozenset, other.varying))
            if not shared or set(group.factor) != set(other.factor):
                continue
            if not (group.has_slopes or other.has_slopes):  # released programs rely on it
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
        terms = self._nesting()
        while operator := self._take("*", "/"):
            right = self._nesting()
            if operator == "*":
                terms = _union(terms, right, _cross(terms, right))
            else:
                terms = _union(terms, _cross([_joined(terms)], right))
        return terms

    def _nesting(self) -> list[Term]:
        terms = self._interaction()
        while self._take("%in%"):
            terms = _cross(terms, [_joined(self._interaction())])
        return terms

    def _interaction(self) -> list[Term]:
        terms = self._power()
        while self._take(":"):
            terms = _cross(terms, self._power())
        return terms

    def _power(self) -> list[Term]:
        terms = base = self._atom()
        if self._take("^", "**"):
            order = self._peek().text
            if not (self._peek().kind == "number" and order.isdigit() and order.strip("0")):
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
        token, start = self._peek(), self.position
        if self._take("("):
            if len(split(self.tokens[self.position : closing(self.tokens, start)], "|", "||")) > 1:
                raise BayesziError("A group term must be added on its own, as in x + (1 | site).")
            terms = self._sum()
            if not self._take(")"):
                raise self._unexpected()
            return terms
        if token.kind not in ("name", "quoted"):
            raise self._unexpected()
        is_call = token.kind == "name" and self._peek(1).symbol == "("
        self.position = 1 + (closing(self.tokens, start + 1) if is_call else start)
        if token == DOT and not is_call:
            return _union([(Expression.column(name),) for name in self.others])
        if is_call and token.text == "offset":
            raise BayesziError("An offset must be added on its own, as in x + offset(log(t)).")
        return [(self._expression(start, self.position),)]

    def _expression(self, start: int, end: int) -> Expression:
        return Expression.parse(self.tokens[start:end], self.columns, self.precedence)

    def _peek(self, ahead: int = 0) -> Token:
        position = self.position + ahead
        return self.tokens[position] if position < len(self.tokens) else Token("end", "")

    def _take(self, *symbols: str) -> str:
        symbol = self._peek().symbol
        if symbol not in symbols:
            return ""
        self.position += 1
        return symbol

    def _unexpected(self) -> BayesziError:
        token = self._peek()
        if token.kind == "end":
            return BayesziError("The formula lacks a term. Write a column, or 1 for a constant.")
        return BayesziError(
            f"Unexpected {token.text!r} in the formula. Join terms with + * : or /, put arithmetic "
            "inside I(...), and put names with spaces or symbols in `back quotes`."
        )


def _joined(terms: Sequence[Term]) -> Term:
    return tuple(dict.fromkeys(chain(*terms)))


def _cross(left: Sequence[Term], right: Sequence[Term]) -> list[Term]:
    return _union(tuple(dict.fromkeys(a + b)) for a in left for b in right)


def _union(*sums: Iterable[Term]) -> list[Term]:
    distinct: dict[frozenset[Expression], Term] = {}
    for term in chain(*sums):
        distinct.setdefault(frozenset(term), term)
        if len(distinct) > limits.DESIGN_COLUMNS:
            raise BayesziError(
                f"The formula expands to more than {limits.DESIGN_COLUMNS:,} terms, which is the "
                "limit. Use fewer predictors or lower-order interactions."
            )
    return list(distinct.values())
