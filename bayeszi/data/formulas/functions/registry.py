"""The registry finds each operator and function by name, and matches its arguments.

Saved fits call functions by these names. So a name must keep its meaning, or old fits must be
migrated to a copy with the old meaning, as in `format1`.
"""

import inspect
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np

from bayeszi.data.formulas.functions import arithmetic, bases, comparisons, factors, format1, values
from bayeszi.data.formulas.functions.memory import Memory
from bayeszi.data.formulas.syntax import Call
from bayeszi.errors import BayesziError, listing, unknown

_NUMPY = ("abs", "cos", "exp", "expm1", "floor", "log10", "log1p", "log2", "sign", "sin", "sqrt")
MAKE_FACTORS: dict[str, Callable[..., Any]] = {
    "factor": factors.factor,
    "as.factor": factors.factor,
    "ordered": factors.ordered,
    "C": factors.coded,
    "relevel": factors.relevel,
}
FUNCTIONS: dict[str, Callable[..., Any]] = {
    "I": lambda x: x,
    "log": arithmetic.log,
    **MAKE_FACTORS,
    "scale": bases.scale,
    "center": bases.center,
    "mean": bases.mean,
    "sd": bases.sd,
    "poly": bases.poly,
    "bs": bases.bs,
    "ns": bases.ns,
    "cr": bases.ns,
    "ifelse": arithmetic.ifelse,
    "pmin": arithmetic.variadic(np.minimum),
    "pmax": arithmetic.variadic(np.maximum),
    "c": values.combine,
    "as.numeric": factors.as_numeric,
    "as.integer": factors.as_integer,
    "as.character": factors.as_character,
    "ceiling": arithmetic.unary(np.ceil),
    "round": arithmetic.round_,
    **{name: arithmetic.unary(getattr(np, name)) for name in _NUMPY},
}
FUNCTIONS |= {f"np.{name}": FUNCTIONS[name] for name in (*_NUMPY, "log")}
OPERATORS: dict[str, Callable[..., Any]] = {
    "+": arithmetic.plus,
    "-": arithmetic.minus,
    "*": arithmetic.binary(np.multiply),
    "/": arithmetic.binary(np.divide),
    "^": arithmetic.binary(np.power),
    "%%": arithmetic.binary(np.mod),
    "%/%": arithmetic.binary(np.floor_divide),
    ":": values.sequence,
    "!": arithmetic.not_,
    "&": arithmetic.and_,
    "|": arithmetic.or_,
    "%in%": comparisons.is_in,
    **{symbol: comparisons.comparison(symbol) for symbol in comparisons.RELATIONS},
}
EVERY = FUNCTIONS | OPERATORS | {format1.PREFIX + x: f for x, f in format1.FUNCTIONS.items()}
"""A saved fit may call any of these. A formula may name only `FUNCTIONS` and `OPERATORS`."""
_STEPWISE = {*comparisons.RELATIONS, "%in%", "%%", "%/%", "!", "&", "|", "ifelse", "as.integer"}
_STEPWISE |= {"floor", "ceiling", "round", "sign", "np.floor", "np.sign"}

_CONTRASTS = ("Treatment", "Sum", "Helmert", "Poly", "Diff")
_ADVICE = {
    "cbind": "it must be the whole response, as in cbind(successes, failures) ~ x.",
    **dict.fromkeys(("trials", "p", "prop", "proportion"), "write successes | trials(n) ~ x."),
    "weights": "write y | weights(w) ~ x.",
    "trunc": "for counts above zero, choose a family such as truncated_poisson.",
    "s": "a smooth must be added on its own. For an interaction, write s(x, by=g).",
    **dict.fromkeys(
        ("te", "ti", "t2"), "a smooth has one variable. Write s(x) + s(z), or s(x, by=z)."
    ),
}


def require_known(call: Call) -> None:
    """Refuse a call of a function that formulas do not have, with advice where there is some."""
    if call.function in FUNCTIONS or call.function in OPERATORS:
        return
    refusal = unknown("function", call.function, FUNCTIONS)
    raise advice_for(call.function, _ADVICE) or BayesziError(
        f"{refusal} For any other, compute a column of the table."
    )


def advice_for(name: str, others: Mapping[str, str] = {}) -> BayesziError | None:
    """Return an error with advice for a name from R or patsy, or None for any other name.

    Suggesting the nearest spelling would mislead for these. `others` maps more names to advice.
    """
    is_contrast = name.startswith("contr.") or name in _CONTRASTS
    advice = factors.CONTRASTS if is_contrast else others.get(name)
    return BayesziError(f"Cannot use {name}: {advice}") if advice else None


def has_steps(function: str) -> bool:
    """Say whether a function is discontinuous, as comparisons and rounding are."""
    return function.removeprefix(format1.PREFIX) in _STEPWISE


def apply(call: Call, arguments: Sequence[Any], memory: Memory) -> Any:
    """Call a function on its evaluated arguments.

    As in R, named arguments are matched first, and the others fill the remaining places. A dot in
    an argument's name stands for an underscore. A function with a parameter `memory` is given it.
    """
    parameters = _parameters(call.function)
    names = [x.name for x in parameters.values() if x.kind != x.VAR_POSITIONAL]
    names = [name for name in names if name != "memory"]
    usage = f"{call.function}() takes {listing(x.replace('_', '.') for x in names) or 'values'}"
    named, unnamed = {}, []
    for keyword, argument in zip(call.keywords, arguments, strict=True):
        if not keyword:
            unnamed.append(argument)
        elif (name := keyword.replace(".", "_")) not in names:
            raise ValueError(f"{usage}, but no argument {keyword!r}.")
        elif name in named:
            raise ValueError(f"{keyword} is given twice.")
        else:
            named[name] = argument
    placed: list[Any] = []
    for name, parameter in parameters.items():
        if parameter.kind == parameter.VAR_POSITIONAL:
            placed, unnamed = placed + unnamed, []
        elif parameter.kind == parameter.POSITIONAL_OR_KEYWORD:
            default = unnamed.pop(0) if unnamed and name not in named else parameter.default
            placed.append(named.pop(name, default))
            if placed[-1] is parameter.empty:
                raise ValueError(f"{usage}, and {name} is missing.")
    if unnamed:
        raise ValueError(f"{usage}, and no more.")
    if "memory" in parameters:
        named["memory"] = memory
    return EVERY[call.function](*placed, **named)


@cache
def _parameters(function: str) -> Mapping[str, inspect.Parameter]:
    return inspect.signature(EVERY[function]).parameters
