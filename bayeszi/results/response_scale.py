"""Tell whether a formula has put its response on another scale, as `log(y) ~ x` does.

A ratio of such a model's means is no ratio of y. An expression that makes a new quantity, such as
`I(cost / days)` or `I(y / 1000)`, is not meant here: its ratios are what they seem to be.
"""

import math

from bayeszi.data.formulas.expressions import Expression
from bayeszi.data.formulas.functions.format1 import PREFIX
from bayeszi.data.formulas.syntax import Call, Name, Node, nodes

_LOG_OF_BASE = {"log": 1.0, "log2": math.log(2), "log10": math.log(10)}
_TRANSFORMS = {*_LOG_OF_BASE, "log1p", "sqrt", "exp", "expm1", "^", "scale", "center"}


def is_transformed(response: Expression) -> bool:
    """Tell whether the outermost function, arithmetic with constants aside, changes the scale."""
    node = response.tree
    while isinstance(node, Call):
        varying = [x for x in node.arguments if _reads_a_column(x)]
        function = _name(node)
        if function in _TRANSFORMS or (function == "/" and not _reads_a_column(node.arguments[0])):
            return True
        if function not in ("I", "+", "-", "*", "/") or len(varying) != 1:
            break
        [node] = varying
    return False


def log_of_base(response: Expression) -> float | None:
    """Return ln(b) if the response is the base-b logarithm of a column, and otherwise None."""
    node = response.tree
    while isinstance(node, Call) and _name(node) == "I":
        node = node.arguments[0]
    if isinstance(node, Call) and [type(x) for x in node.arguments] == [Name]:
        return _LOG_OF_BASE.get(_name(node))
    return None


def advice_on_ratios(response: Expression, has_ratios: bool) -> str:
    """Say why ratios of a transformed response's predictions mislead, and what to do instead."""
    columns = " and ".join(response.columns)
    fix = f"model {columns} itself, with a family such as lognormal or gamma"
    if has_ratios and log_of_base(response):
        fix = f"see ratios(), or {fix}"
    return (
        f"The response is {response.label}, so a ratio of its predictions is no ratio of "
        f"{columns}. For that, {fix}."
    )


def _name(call: Call) -> str:
    return call.function.removeprefix(PREFIX).removeprefix("np.")


def _reads_a_column(node: Node) -> bool:
    return any(isinstance(each, Name) for each in nodes(node))
