"""Bring the record of an earlier format up to the present one.

Format 1 held no encodings, only the formula's text and the table. So they are learned here, with
the meanings that formulas had then, to which the saved coefficients belong.
"""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayeszi.arrays import Floats
from bayeszi.data.encodings import Encodings
from bayeszi.data.formulas.expressions import Expression
from bayeszi.data.formulas.formula import Formula, parse_formula, read_formula
from bayeszi.data.formulas.functions import format1
from bayeszi.data.formulas.left_side import LeftSide
from bayeszi.data.formulas.syntax import PRECEDENCE, Call, Node
from bayeszi.data.formulas.terms import GroupTerm, Part, Term
from bayeszi.data.response.readers import ResponseReader
from bayeszi.data.rows import Rows, distinct_rows
from bayeszi.data.sample import Sample, encoded_sample, learn_encodings
from bayeszi.errors import BayesziError, listing
from bayeszi.families.registry import find_family

_PYTHONS_PRECEDENCE = {
    **PRECEDENCE,
    **dict.fromkeys(("%%", "%/%"), PRECEDENCE["*"]),
    "%in%": PRECEDENCE["=="],
}


def from_format_3(encodings: dict[str, Any]) -> dict[str, Any]:
    """Upgrade encodings from format 3, which had no smooths and only intercepts in group terms."""
    intercept = {"terms": [[]], "correlated": True, "columns": [["Intercept", []]]}
    predictors = {
        name: encoder
        if isinstance(encoder, str)
        else encoder
        | {"groups": [{"factor": x, **intercept} for x in encoder["groups"]], "smooths": []}
        for name, encoder in encodings["predictors"].items()
    }
    return encodings | {"predictors": predictors}


def from_format_2(encodings: dict[str, Any]) -> dict[str, Any]:
    """Upgrade encodings from format 2 to format 3.

    Format 2 had room for two linear predictors, and stored null if the second equalled the first.
    """
    predictors = {"mu": encodings["main"]}
    if encodings["has_bar"]:
        predictors["zero_prob"] = encodings["zero"] or "mu"
    return encodings | {"predictors": predictors}


def from_format_1(
    model: dict[str, Any], table: pd.DataFrame, dictionaries: list[str], observed: Floats
) -> tuple[pd.DataFrame, Encodings]:
    """Learn the encodings of a fit in format 1, and return them after its table.

    `dictionaries` names the columns that were Arrow dictionaries, whose levels are put back in
    order. `observed` is the response as it was fitted. The encodings carry a caveat if the formula
    would give another model today.
    """
    family = find_family(model["family"])
    read_response = family.read_response
    reserved = [model["weights"]] if model["weights"] else []
    arguments = model["formula"], model["column_names"], reserved
    formula = _with_format_1_meanings(read_formula(*arguments, _PYTHONS_PRECEDENCE))
    formula = formula.renamed(family.parameter_names)
    table = table.assign(**{x: _in_fitted_order(table[x], model["labels"]) for x in dictionaries})
    rows = distinct_rows(formula, table, model["weights"])
    encodings = _with_fitted_columns(learn_encodings(formula, rows, read_response), model["labels"])
    sample = encoded_sample(encodings, rows, read_response)
    if not encodings.caveats and not _means_the_same(arguments, rows, sample, read_response):
        caveat = (
            f"The bayeszi that made this fit read {formula.text!r} otherwise than R does, and than "
            "this one does. It opens as it was fitted. Fit the model again."
        )
        encodings = replace(encodings, caveats=(caveat,))
    if encodings.labels and sample.observations.y[sample.distinct_row[0]] != observed[0]:
        # The response was a dictionary too, whose two levels were in the other order.
        encodings = replace(encodings, labels=encodings.labels[::-1])
    return table, encodings


def _with_format_1_meanings(formula: Formula) -> Formula:
    """Rewrite a formula to call the versions of its functions that format 1 used."""

    def tree(node: Node) -> Node:
        if not isinstance(node, Call):
            return node
        prefix = format1.PREFIX if node.function in format1.FUNCTIONS else ""
        arguments = tuple(map(tree, node.arguments))
        return replace(node, function=prefix + node.function, arguments=arguments)

    def variable(each: Expression) -> Expression:
        return replace(each, tree=tree(each.tree))

    def predictor(each: Expression) -> Expression:
        return replace(each, tree=Call(f"{format1.PREFIX}variable", (tree(each.tree),), ("",), -1))

    def part(parsed: Part) -> Part:
        terms: tuple[Term, ...] = tuple(tuple(map(predictor, term)) for term in parsed.terms)
        groups = tuple(GroupTerm(tuple(map(variable, factor))) for factor in parsed.factors)
        return Part(terms, tuple(map(predictor, parsed.offsets)), groups, spans_every_margin=True)

    predictors = tuple((name, part(parsed)) for name, parsed in formula.predictors)
    return replace(formula, left=LeftSide(variable(formula.response)), predictors=predictors)


def _in_fitted_order(column: pd.Series, labels: list[str]) -> pd.Series:
    """Restore the order of an Arrow dictionary's levels, which format 1 did not save.

    The coefficients' labels show the order. The baseline has no label, and goes first.
    """

    def place(level: Any) -> tuple[int, Any]:
        name, text = re.escape(str(column.name)), re.escape(str(level))
        shown = re.compile(rf"[\[:(]{name}\)?\[(T\.)?{text}\]")
        return next((i for i, label in enumerate(labels) if shown.search(label)), -1), level

    return column.astype(pd.CategoricalDtype(sorted(column.dropna().unique(), key=place)))


def _with_fitted_columns(encodings: Encodings, labels: list[str]) -> Encodings:
    """Drop the design columns for which the saved fit has no coefficient, and add a caveat.

    Some fits lack the column of a level that starts with __, or of a predictor named 1.
    """
    names = {x.name for each in encodings.encoders.values() for x in each.columns} - {"Intercept"}
    omitted = sorted(x for x in names if not any(label.endswith(f"coef[{x}]") for label in labels))
    if not omitted:
        return encodings
    encoders = {name: each.without(omitted) for name, each in encodings.encoders.items()}
    caveat = (
        f"This fit has no coefficient for {listing(omitted)}, which the bayeszi that made it "
        "left out by mistake. It opens as it was fitted. Fit the model again."
    )
    return replace(encodings, encoders=encoders, caveats=(caveat,))


def _means_the_same(
    arguments: tuple[Any, ...], rows: Rows, sample: Sample, read_response: ResponseReader
) -> bool:
    """Tell whether today's reading of the formula gives the same response and designs."""
    try:
        encodings = learn_encodings(parse_formula(*arguments), rows, read_response)
        today = encoded_sample(encodings, rows, read_response).observations
    except BayesziError:
        return False
    then, now = ([x.y, *x.predictors.signature()] for x in (sample.observations, today))
    return len(then) == len(now) and np.allclose(then, now, rtol=1e-9, atol=1e-12)
