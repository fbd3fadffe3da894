"""A model's encodings say how it turns a table into numbers. Saved fits hold them as JSON."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayeszi.data.designs.encoder import Encoder
from bayeszi.data.designs.grouping import GroupEncoder
from bayeszi.data.designs.smooths import SmoothEncoder
from bayeszi.data.designs.splines import Spline
from bayeszi.data.designs.treatment_coding import DesignColumn
from bayeszi.data.formulas.expressions import Expression
from bayeszi.data.formulas.formula import Formula
from bayeszi.data.formulas.functions import registry
from bayeszi.data.formulas.functions.memory import Memory
from bayeszi.data.formulas.left_side import LeftSide
from bayeszi.data.formulas.syntax import Call, Constant, Name, Node
from bayeszi.data.formulas.terms import GroupTerm, Part, SmoothTerm, Term
from bayeszi.data.response.encoding import Response
from bayeszi.data.tables.labels import Label, plain

Record = Mapping[str, Any]
_ROLES = ("trials", "failures", "weights", "unit")
"""These are the optional expressions of a `LeftSide`."""


@dataclass(frozen=True)
class Encodings:
    """The encodings hold the parsed formula and all that was learned from the fitted rows.

    They suffice to encode new rows, without parsing the formula or reading the fitted rows again.
    """

    formula: Formula
    encoders: Mapping[str, Encoder]
    """Each parameter has an encoder. Parameters with the same formula share one object."""
    response_memory: Memory
    """This holds what the functions before the ~ learned from the fitted rows."""
    labels: tuple[Any, ...] | None
    """These are the two labels of a binary response, with the event last."""
    caveats: tuple[str, ...] = ()
    """These warnings are given whenever the saved fit is opened."""

    @property
    def response(self) -> Response:
        return Response(self.formula.left, self.response_memory, self.labels)

    def to_record(self) -> Record:
        """Return the encodings in a form that JSON can hold.

        A shared encoder is written once. Later parameters give the name of the first that uses it.
        """
        left, predictors, first_user = self.formula.left, {}, dict[Encoder, str]()
        for name, encoder in self.encoders.items():
            predictors[name] = first_user.get(encoder) or _encoder_record(encoder)
            first_user.setdefault(encoder, name)
        return {
            "response": {
                **_expression_record(left.response),
                "learned": self.response_memory.learned,
                "labels": self.labels and list(map(plain, self.labels)),
                **{role: _expression_record(x) for role in _ROLES if (x := getattr(left, role))},
                **({"joint": list(map(_expression_record, left.joint))} if left.joint else {}),
            },
            "predictors": predictors,
            "caveats": self.caveats,
        }

    @classmethod
    def from_record(cls, record: Record, text: str, table_columns: list[str]) -> "Encodings":
        """Rebuild the encodings from `to_record`'s result. The formula's `text` is not parsed."""
        saved, encoders = record["response"], dict[str, Encoder]()
        for name, entry in record["predictors"].items():
            encoders[name] = encoders[entry] if isinstance(entry, str) else _encoder(entry)
        left = LeftSide(
            _expression(saved),
            **{role: _expression(saved[role]) for role in _ROLES if role in saved},
            joint=tuple(map(_expression, saved.get("joint", ()))),
        )
        predictors = tuple((name, encoder.part) for name, encoder in encoders.items())
        return cls(
            Formula(text, left, predictors, tuple(table_columns)),
            encoders,
            Memory(learned=saved["learned"]),
            saved["labels"] and tuple(saved["labels"]),
            tuple(record["caveats"]),
        )


def _expression_record(expression: Expression) -> Record:
    return {"label": expression.label, "tree": _tree_record(expression.tree)}


def _expression(record: Record) -> Expression:
    """Rebuild an expression from its record."""
    return Expression(record["label"], _tree(record["tree"]))


def _encoder_record(encoder: Encoder) -> Record:
    """Describe an encoder. Each variable's tree is written once, and terms refer to it by label."""
    part = encoder.part
    variables = [*part.variables, *(each for term in part.factors for each in term)]
    codes = {
        label: by_level
        for label, levels in encoder.levels.items()
        if (by_level := {level: level.code for level in levels if isinstance(level, Label)})
    }
    return {
        "variables": {each.label: _tree_record(each.tree) for each in variables},
        "terms": list(map(_labels, part.terms)),
        "offsets": _labels(part.offsets),
        "groups": [
            {
                "factor": _labels(group.factor),
                "terms": list(map(_labels, group.varying)),
                "correlated": group.is_correlated,
                "columns": columns,
            }
            for group, columns in zip(part.groups, encoder.varying, strict=True)
        ],
        "smooths": list(map(_smooth_record, encoder.smooths)),
        "learned": encoder.memory.learned,
        "levels": {label: list(map(plain, xs)) for label, xs in encoder.levels.items()},
        **({"codes": codes} if codes else {}),
        "columns": encoder.columns,
        "group_levels": encoder.grouping.levels,
    }


def _labels(term: Term) -> list[str]:
    return [each.label for each in term]


def _smooth_record(smooth: SmoothEncoder) -> Record:
    return {
        "variables": _labels(smooth.term.variables),
        "cyclic": smooth.term.is_cyclic,
        "knots": smooth.spline.knots.tolist(),
        "values": smooth.spline.values.tolist(),
        "centre": smooth.centre,
        "curves": smooth.curves,
        "ranges": smooth.ranges.tolist(),
    }


def _encoder(record: Record) -> Encoder:
    """Rebuild an encoder from its record."""

    def variables(labels: list[str]) -> Term:
        return tuple(Expression(label, _tree(record["variables"][label])) for label in labels)

    groups = tuple(
        GroupTerm(variables(x["factor"]), tuple(map(variables, x["terms"])), x["correlated"])
        for x in record["groups"]
    )
    smooths = tuple(_smooth(x, *variables(x["variables"])) for x in record["smooths"])
    terms = tuple(map(variables, record["terms"]))
    part = Part(terms, variables(record["offsets"]), groups, tuple(x.term for x in smooths))
    group_levels = {name: tuple(map(tuple, xs)) for name, xs in record["group_levels"].items()}
    codes = record.get("codes", {})
    return Encoder(
        part,
        Memory(learned=record["learned"]),
        {label: _levels(xs, codes.get(label)) for label, xs in record["levels"].items()},
        _columns(record["columns"]),
        GroupEncoder(group_levels),
        tuple(_columns(group["columns"]) for group in record["groups"]),
        smooths,
    )


def _levels(levels: list[Any], codes: Record | None) -> pd.Index:
    """Rebuild a factor's levels, giving value labels their codes again."""
    if not codes:
        return pd.Index(levels)
    return pd.Index([Label(x, codes[x]) if x in codes else x for x in levels], dtype=object)


def _columns(record: list[Any]) -> tuple[DesignColumn, ...]:
    """Rebuild design columns from their record."""
    return tuple(DesignColumn(name, tuple(map(tuple, pieces))) for name, pieces in record)


def _smooth(record: Record, variable: Expression, by: Expression | None = None) -> SmoothEncoder:
    """Rebuild a smooth's encoder from its record."""
    spline = Spline(np.array(record["knots"]), np.array(record["values"]), record["cyclic"])
    term = SmoothTerm(variable, by, spline.knots.size, spline.is_cyclic)
    curves, ranges = _columns(record["curves"]), np.array(record["ranges"])
    return SmoothEncoder(term, spline, record["centre"], curves, ranges)


def _tree_record(node: Node) -> Record:
    if isinstance(node, Constant):
        return {"constant": node.value}
    if isinstance(node, Name):
        return {"column": node.column}
    return {
        "call": node.function,
        "arguments": list(map(_tree_record, node.arguments)),
        "keywords": node.keywords,
        "site": node.site,
    }


def _tree(record: Record) -> Node:
    """Rebuild an expression's tree, refusing any function that formulas do not have."""
    if "constant" in record:
        return Constant(record["constant"])
    if "column" in record:
        return Name(record["column"])
    if record["call"] not in registry.EVERY:
        raise ValueError(f"it calls {record['call']!r}, which is no function of formulas")
    arguments = tuple(map(_tree, record["arguments"]))
    return Call(record["call"], arguments, tuple(record["keywords"]), record["site"])
