"""Parse the arguments of a smooth term, `s()`, which follow those of mgcv."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from bayeszi import limits
from bayeszi.data.formulas.expressions import Expression, Parse
from bayeszi.data.formulas.functions.memory import Memory
from bayeszi.data.formulas.functions.values import number_list, size
from bayeszi.data.formulas.syntax import label_of
from bayeszi.data.formulas.terms import SmoothTerm
from bayeszi.data.formulas.tokens import Token, split
from bayeszi.errors import BayesziError, unknown

_OPTIONS = ("k", "by", "bs", "knots")


def read_smooth(tokens: Sequence[Token], parse: Parse) -> SmoothTerm:
    """Parse the tokens between the brackets of `s()`."""
    written, (first, *others), given = f"s({label_of(tokens)})", split(tokens, ","), {}
    if not first or len(split(first, "=")) > 1:
        raise BayesziError(f"{written} must begin with its variable, as in s(x, k=12).")
    for argument in others:
        keyword, *value = split(argument, "=")
        if len(keyword) != 1 or len(value) != 1 or not value[0]:
            raise BayesziError(
                f"{written} can have one variable, and then options by name, as in s(x, k=12). "
                "For two variables write s(x) + s(z), or s(x, by=z)."
            )
        if (name := keyword[0].text) not in _OPTIONS:
            raise unknown("option of s():", name, _OPTIONS)
        if name in given:
            raise BayesziError(f"{written} has {name} twice. Remove one.")
        given[name] = parse(value[0])
    smooth = SmoothTerm(parse(first), given.pop("by", None))
    try:
        return _with_options(smooth, given)
    except ValueError as error:
        raise BayesziError(f"Cannot use {written}: {error}") from None


def _with_options(smooth: SmoothTerm, given: Mapping[str, Expression]) -> SmoothTerm:
    """Check the constant options `bs`, `k` and `knots`, and set them on the smooth."""
    if from_columns := [name for name, each in given.items() if each.columns]:
        raise ValueError(f"{from_columns[0]} takes a constant, and no column.")
    options = {name: each.evaluate({}, Memory()) for name, each in given.items()}
    if (basis := options.get("bs", "cr")) not in ("cr", "cc"):
        raise ValueError(
            "bs is 'cr', the default, or 'cc' for a cycle. In one variable 'cr' has the penalty "
            "of mgcv's 'tp'. For 're' write (1 | g), and for 'fs' s(x, by=g)."
        )
    smooth = replace(smooth, is_cyclic=basis == "cc")
    if "k" in options:
        k = size("k", options["k"], smooth.fewest_knots, limits.SMOOTH_KNOTS)
        smooth = replace(smooth, size=k)
    if "knots" in options:
        ends = number_list("knots", options["knots"])
        if not (smooth.is_cyclic and ends.size == 2 and ends[0] < ends[1]):
            raise ValueError("knots gives the two ends of a cycle, as in bs='cc', knots=c(0, 24).")
        smooth = replace(smooth, ends=tuple(ends.tolist()))
    return smooth
