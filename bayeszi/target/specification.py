"""A model as the user stated it, checked and resolved."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayeszi.arrays import Floats, Integers
from bayeszi.data.designs.design import Predictors
from bayeszi.data.formulas.expressions import Expression
from bayeszi.data.formulas.formula import Formula, parse_formula, point_out_a_lone_dot
from bayeszi.data.rows import distinct_rows
from bayeszi.data.sample import Sample, build_sample
from bayeszi.data.tables.intake import Source, table_for
from bayeszi.data.tables.narrow_floats import with_widened
from bayeszi.errors import BayesziError, unknown
from bayeszi.families.contract import Family, Options, Outcome
from bayeszi.families.registry import configure_family
from bayeszi.priors.parameters import Layout
from bayeszi.priors.resolution import PriorSpec, resolve_priors
from bayeszi.runtime.workers import ONE_BLAS_THREAD
from bayeszi.target.target import Target

OBSERVATION = "observation"
"""The dimension along which observations run."""
COLUMN = "column"
"""The dimension along which several responses run."""


@dataclass(frozen=True, eq=False)
class Specification:
    """A model's family, data and parameters, which together give its posterior and predictions."""

    family_name: str
    options: Options
    family: Family
    sample: Sample
    layout: Layout
    source: Source = field(default_factory=Source)

    @cached_property
    def target(self) -> Target:
        return Target(self.family, self.sample.observations, self.layout)

    @cached_property
    def data_problems(self) -> tuple[str, ...]:
        """The family's warnings about these data."""
        return tuple(self.family.diagnosis(self.sample.observations, self.layout).data_problems())

    @property
    def observed_name(self) -> str:
        """The response's name as a variable beside the parameters, in PyMC and in netCDF."""
        name = self.sample.formula.left.name.replace("/", "_").replace(":", "_")
        dims = {OBSERVATION, "row", "chain", "draw", *(each.dim for each in self.layout)}
        return f"{name}_observed" if name in dims or name in self.layout else name

    @property
    def response_dims(self) -> dict[str, list[str]]:
        """The dimensions that y has beside that of its observations, with their coordinates."""
        joint = self.sample.formula.left.joint
        return {COLUMN: [each.label for each in joint]} if joint else {}

    @cached_property
    def margins(self) -> dict[str, "Specification"]:
        """A model of each single response by name, for predicting and checking but not fitting."""
        sample, left = self.sample, self.sample.formula.left
        found = {}
        for j, each in enumerate(left.joint):
            formula = replace(sample.formula, left=left._replace(response=each, joint=()))
            encodings = replace(sample.encodings, formula=formula)
            observations = replace(sample.observations, y=sample.observations.y[:, j])
            alone = replace(sample, encodings=encodings, observations=observations)
            found[each.label] = replace(self, family=self.family.margin(j), sample=alone)
        return found or {left.name: self}

    def outcome(self, values: Floats, predictors: Predictors) -> Outcome:
        """Give the distribution of y at these rows, for values shaped (draws, labels)."""
        return self.family.outcome(self.family.arguments(self.layout.linked(values), predictors))

    def log_likelihood(
        self,
        values: Floats,
        rows: Integers | slice = slice(None),
        known: Floats | None = None,
        share: float = 1.0,
    ) -> Floats:
        """Give the log-likelihood of one observation at each of these distinct rows.

        It is multiplied by the observation's real weight, if it has one, and `share` takes a
        fraction of the observation. An impossible observation gives -inf.

        Where rows belong to units, it is conditional on all other observations, or else on the
        `known` weight of each row.
        """
        data = self.sample.observations
        with np.errstate(all="ignore"):
            outcome = self.family.given_other_rows(self.layout.linked(values), data, rows, known)
            if data.multipliers is None and share == 1:
                terms = outcome.log_density(data.y[rows])
            else:
                multipliers = 1.0 if data.multipliers is None else data.multipliers[rows]
                weights = share * np.asarray(multipliers)
                terms = self.family.weighted_log_density(outcome, data.y[rows], weights)
        return np.asarray(np.fmax(terms, -np.inf))  # in place of NaN

    def total_log_likelihood(self, values: Floats) -> Floats:
        """Give the log-likelihood of all the data, for each row of values."""
        data = self.sample.observations
        with np.errstate(all="ignore"):
            outcome = self.outcome(values, data.predictors)
            terms = self.family.log_likelihood_terms(outcome, data.y, data.weights)
        return np.asarray(np.where(np.isnan(terms), -np.inf, terms).sum(axis=-1))


def read_model(
    formula: str, data: Any, weights: str | None = None, membership_by: str | None = None
) -> tuple[Formula, pd.DataFrame]:
    """Read the data and parse the formula, whose dot stands for columns of the data."""
    for name, column in (("weights", weights), ("membership_by", membership_by)):
        if not isinstance(column, str | None):
            raise BayesziError(f"{name} must be the name of a column. Add the values to the table.")
    ids = [] if membership_by is None else [membership_by]
    table = table_for(formula, data, ids)
    reserved = [*ids, *filter(None, [weights])]
    parsed = parse_formula(formula, list(table.columns), reserved)
    for name in ids:
        if name not in table.columns:
            raise unknown("column in membership_by:", name, table.columns)
        parsed = replace(parsed, left=parsed.left._replace(unit=Expression.column(name)))
    return parsed, with_widened(table, parsed.columns)


def specify(
    formula: str,
    data: Any,
    family: str,
    *,
    priors: PriorSpec = None,
    weights: str | None = None,
    missing: str = "drop",
    **family_options: Any,
) -> Specification:
    """Check and resolve a model, given the arguments of `bayeszi.model`."""
    options = Options(**family_options)
    parsed, table = read_model(formula, data, weights, options.membership_by)
    configured, parsed = configure_family(family, parsed, options)
    point_out_a_lone_dot(parsed)
    rows = distinct_rows(parsed, table, weights, missing)
    configured.scrutinise(parsed, rows)
    sample = build_sample(parsed, rows, configured.read_response)
    with ONE_BLAS_THREAD:  # else the priors' last digits would depend on the number of cores
        layout = resolve_priors(configured.layout(sample.observations), priors)
    any_flat = any(each.flat.any() for each in layout)
    if any_flat and (reason := configured.diagnosis(sample.observations, layout).why_improper()):
        raise BayesziError(
            f"With these flat priors the posterior is improper. {reason} Use the default priors, "
            "or give that parameter a proper one."
        )
    return Specification(family, options, configured, sample, layout, Source(table))
