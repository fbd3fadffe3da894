"""A model as the user stated it, checked and resolved."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayeszi.arrays import Floats, Integers
from bayeszi.data.design import Predictors
from bayeszi.data.formula import parse_formula, point_out_a_lone_dot
from bayeszi.data.rows import distinct_rows
from bayeszi.data.sample import Sample, build_sample
from bayeszi.data.tables import table_for
from bayeszi.errors import BayesziError
from bayeszi.families.contract import Family, Options, Outcome
from bayeszi.families.registry import configure_family
from bayeszi.priors.parameters import Layout
from bayeszi.priors.resolution import PriorSpec, resolve_priors
from bayeszi.target.target import Target

OBSERVATION = "observation"
"""The dimension along which observations run."""


@dataclass(frozen=True, eq=False)
class Specification:
    family_name: str
    options: Options
    family: Family
    sample: Sample
    layout: Layout

    @cached_property
    def target(self) -> Target:
        return Target(self.family, self.sample.observations, self.layout)

    @cached_property
    def data_problems(self) -> tuple[str, ...]:
        return tuple(self.family.data_problems(self.sample.observations, self.layout))

    @property
    def observed_name(self) -> str:
        """The response's name as a variable beside the parameters, in PyMC and in netCDF."""
        name = self.sample.formula.response.label.replace("/", "_").replace(":", "_")
        taken = {
            OBSERVATION,
            "row",
            "chain",
            "draw",
            *self.layout.slices,
            *(p.dim for p in self.layout),
        }
        return f"{name}_observed" if name in taken else name

    def outcome(self, values: Floats, predictors: Predictors) -> Outcome:
        """The distribution of y at these rows, for parameter values shaped (draws, labels)."""
        return self.family.outcome(self.family.arguments(self.layout.linked(values), predictors))

    def log_likelihood(self, values: Floats, rows: Integers | slice = slice(None)) -> Floats:
        """Of one observation at each of these distinct rows, times its real weight if it has one.

        An impossible one is -inf.
        """
        data = self.sample.observations
        with np.errstate(all="ignore"):
            terms = self.outcome(values, data.predictors.take(rows)).log_density(data.y[rows])
        if data.multipliers is not None:
            terms = terms * data.multipliers[rows]
        return np.where(np.isnan(terms), -np.inf, terms)


def specify(
    formula: str,
    data: Any,
    family: str,
    *,
    priors: PriorSpec = None,
    components: int | None = None,
    weights: str | None = None,
    link: str | None = None,
    zero_link: str = "logit",
    missing: str = "drop",
) -> Specification:
    """The arguments are those of `bayeszi.model`."""
    if not isinstance(weights, str | None):
        raise BayesziError("weights must be the name of a column. Add the values to the table.")
    table = table_for(formula, data)
    parsed = parse_formula(formula, list(table.columns), reserved=[weights] if weights else [])
    options = Options(link, zero_link, components)
    configured, parsed = configure_family(family, parsed, options)
    point_out_a_lone_dot(parsed)
    rows = distinct_rows(parsed, table, weights, missing)
    sample = build_sample(parsed, rows, configured.read_response)
    layout = resolve_priors(configured.layout(sample.observations), priors)
    any_flat = any(each.flat.any() for each in layout)
    if any_flat and (reason := configured.why_improper(sample.observations, layout)):
        raise BayesziError(
            f"With these flat priors the posterior is improper. {reason} Use the default priors, "
            "or give that parameter a proper one."
        )
    return Specification(family, options, configured, sample, layout)
