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
from bayeszi.data.response import ResponseReader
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
    """It had no smooths, and a group term was only its factor."""
    intercept = {"terms": [[]], "correlated": True, "columns": [["Intercept", []]]}
    predictors = {
        name: own
        if isinstance(own, str)
        else own | {"groups": [{"factor": x, **intercept} for x in own["groups"]], "smooths": []}
        for name, own in encodings["predictors"].items()
    }
    return encodings | {"predictors": predictors}


def from_format_2(encodings: dict[str, Any]) -> dict[str, Any]:
    """It had room for two predictors, and null for a second that equalled the first."""
    predictors = {"mu": encodings["main"]}
    if encodings["has_bar"]:
        predictors["zero_prob"] = encodings["zero"] or "mu"
    return encodings | {"predictors": predictors}


def from_format_1(
    model: dict[str, Any], table: pd.DataFrame, dictionaries: list[str], observed: Floats
) -> tuple[pd.DataFrame, Encodings]:
    """`dictionaries` names the columns that were Arrow dictionaries. `observed` is y as fitted."""
    family = find_family(model["family"])
    read_response = family.read_response
    reserved = [model["weights"]] if model["weights"] else []
    arguments = model["formula"], model["column_names"], reserved
    formula = _as_it_was(read_formula(*arguments, _PYTHONS_PRECEDENCE))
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
        encodings = replace(encodings, labels=encodings.labels[::-1])  # a dictionary's order again
    return table, encodings


def _as_it_was(formula: Formula) -> Formula:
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

    def part(own: Part) -> Part:
        terms: tuple[Term, ...] = tuple(tuple(map(predictor, term)) for term in own.terms)
        groups = tuple(GroupTerm(tuple(map(variable, factor))) for factor in own.factors)
        return Part(terms, tuple(map(predictor, own.offsets)), groups, spans_every_margin=True)

    predictors = tuple((name, part(own)) for name, own in formula.predictors)
    return replace(formula, left=LeftSide(variable(formula.response)), predictors=predictors)


def _in_fitted_order(column: pd.Series, labels: list[str]) -> pd.Series:
    """The order of a dictionary was not saved. The labels show it, all but the baseline."""

    def place(level: Any) -> tuple[int, Any]:
        name, text = re.escape(str(column.name)), re.escape(str(level))
        shown = re.compile(rf"[\[:(]{name}\)?\[(T\.)?{text}\]")
        return next((i for i, label in enumerate(labels) if shown.search(label)), -1), level

    return column.astype(pd.CategoricalDtype(sorted(column.dropna().unique(), key=place)))


def _with_fitted_columns(encodings: Encodings, labels: list[str]) -> Encodings:
    """Some fits lack the column of a level that starts with __, or of a predictor named 1."""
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
    try:
        encodings = learn_encodings(parse_formula(*arguments), rows, read_response)
        today = encoded_sample(encodings, rows, read_response).observations
    except BayesziError:
        return False
    then, now = ([x.y, *x.predictors.signature()] for x in (sample.observations, today))
    return len(then) == len(now) and np.allclose(then, now, rtol=1e-9, atol=1e-12)
