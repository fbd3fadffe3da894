"""Describe models and fits, as text for terminals and as HTML for notebooks.

A description is a list of sections, each of which is a paragraph or a table.
"""

import html
import textwrap
from collections import Counter
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from bayeszi.data.designs.penalised_terms import GROUP, SMOOTH
from bayeszi.data.formulas.formula import MEAN
from bayeszi.errors import counted
from bayeszi.results.posterior import Posterior
from bayeszi.results.written_priors import defaults_in_words, written_priors
from bayeszi.target.specification import Specification

Section: TypeAlias = str | pd.DataFrame
_WIDTH = 100
_EFFECTS = {GROUP: "group effect", SMOOTH: "spline coefficient"}


def model_heading(specification: Specification) -> str:
    """State the family, the formula, the numbers of rows and groups, and any event or weights."""
    sample = specification.sample
    rows = f"{sample.used.sum():,} of {counted(sample.used.size, 'row')} used"
    if sample.weights_column is not None:
        rows += f", {counted(sample.observations.frequencies.sum(), 'observation')} by weight"
    lines = [f"{specification.family_name} model: {' '.join(sample.formula.text.split())}", rows]
    groupings = (encoder.grouping.levels for encoder in sample.encoders.values())
    factors = {name: len(levels) for grouping in groupings for name, levels in grouping.items()}
    lines[-1] += "".join(f", {size:,} groups by {name}" for name, size in factors.items())
    if (units := sample.observations.predictors.units) is not None:
        lines[-1] += f", {units.max() + 1:,} groups by {specification.options.membership_by}"
    if sample.labels is not None:
        other, event = sample.labels
        lines.append(f"The event is {sample.formula.response.label} = {event!r}, against {other!r}")
    if weights := sample.formula.left.weights:
        lines.append(
            f"Each row's log-likelihood is multiplied by {weights.label}. These weights are no "
            f"survey design: they count as {sample.observations.count:,.6g} observations"
        )
    return "\n".join(lines)


def term_name(parameter: str, term: str) -> str:
    """Name a term, with its distribution parameter in front unless that is the mean."""
    return term if parameter == MEAN else f"{parameter}: {term}"


def model_sections(specification: Specification) -> list[Section]:
    """Describe a model by its heading, likelihood, priors and the reasons for default priors."""
    equations = specification.family.equations(specification.sample.formula)
    priors = [f"{label} ~ {prior}" for label, prior in written_priors(specification.layout).items()]
    return [
        model_heading(specification),
        "\n  ".join(["Likelihood", *equations]),
        "\n  ".join(["Priors", *priors]),
        *(textwrap.fill(x, _WIDTH) for x in defaults_in_words(specification.layout)),
    ]


def sampler_sentence(posterior: Posterior) -> str:
    """Say which sampler ran, for how long, and why it was chosen."""
    draws = posterior.draws
    chains, length, _ = draws.values.shape
    run = f"{counted(chains, 'chain')} of {length:,} draws, seed {posterior.seed}"
    if "acceptance_rate" in draws.stats:
        run += f", acceptance {draws.stats['acceptance_rate'].mean():.1%}"
    reason = f"\nChosen because {draws.reason}" if draws.reason else ""
    return f"Sampler: {draws.sampler}, {run}{reason}"


def fit_sections(posterior: Posterior) -> list[Section]:
    """Describe a fit by its heading, summary and diagnostics.

    Group effects and spline coefficients are counted, and left out of the table.
    """
    heading = f"{model_heading(posterior.specification)}\n{sampler_sentence(posterior)}"
    summary = posterior.summary.drop(columns=["mcse_mean", "mcse_sd"])
    layout, hidden = posterior.specification.layout, Counter[str]()
    sections: list[Section] = [heading, summary.drop(layout.effect_labels)]
    for each, population in layout.populations:
        hidden[_EFFECTS[population.kind]] += each.size
    if hidden:
        counts = " and ".join(counted(count, noun) for noun, count in hidden.items())
        sections.append(f"{counts} not shown; summary() and --json have them.")
    return [*sections, repr(posterior.diagnostics)]


def rounded(table: pd.DataFrame) -> pd.DataFrame:
    """Format a table's numbers as text, each column to the precision that is worth reading."""

    def written(name: str, value: object) -> str:
        if isinstance(value, bool | np.bool_):
            return "yes" if value else "no"
        if not isinstance(value, float):
            return str(value)
        if np.isnan(value):
            return "-"
        if name.startswith("elpd"):
            return f"{value:,.1f}"
        if name == "weight" or name.startswith("log_evidence"):
            return f"{value:.2f}"
        if name in ("r_hat", "probability", "prob_positive"):
            return f"{value:.3f}"
        is_whole = name.startswith("ess") or 999.95 <= abs(value) < 1e9
        return f"{value:,.0f}" if is_whole else f"{value:#.4g}"

    columns = {name: [written(str(name), x) for x in column] for name, column in table.items()}
    return pd.DataFrame(columns, index=table.index)


def as_text(sections: Sequence[Section]) -> str:
    return "\n\n".join(x if isinstance(x, str) else rounded(x).to_string() for x in sections)


def as_html(sections: Sequence[Section]) -> str:
    pre = '<pre style="white-space: pre-wrap">{}</pre>'
    return "\n".join(
        pre.format(html.escape(x)) if isinstance(x, str) else rounded(x).to_html() for x in sections
    )


class Described:
    """A base class that shows `_sections` as text in terminals and as HTML in notebooks."""

    def _sections(self) -> list[Section]:
        raise NotImplementedError

    def __repr__(self) -> str:
        return as_text(self._sections())

    def _repr_html_(self) -> str:
        return as_html(self._sections())
