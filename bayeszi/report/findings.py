"""Build a dashboard's tables of ratios, effects and contrasts, and its verdict on the priors."""

import pandas as pd

from bayeszi.errors import BayesziError, listing
from bayeszi.report.page import Answer, Item, Table
from bayeszi.results import sensitivity
from bayeszi.results.headed import HEADING, HeadedTable
from bayeszi.results.posterior import Posterior
from bayeszi.results.predictions.contrasts import contrasts
from bayeszi.results.predictions.effects import average_effects, usual_kinds
from bayeszi.results.predictions.quantity import FITTED, Quantity
from bayeszi.results.predictions.variables import Variables
from bayeszi.results.ratios import ratio_names, ratios

_DRAWS = 400
"""How many draws the effects use. This and the next two limits trade detail for a quick page."""
_MOST_VARIABLES = 12
_MOST_ROWS = 10_000
_FEW_LEVELS = 5
"""The most levels for which a factor's contrasts are listed, since pairs grow as their square."""
_PRIORS = "Do the priors matter?"
_ADVICE = {
    sensitivity.WEAK: "The data say little about {}. Report the priors, and try others that you "
    "could defend.",
    sensitivity.CONFLICT: "Both the priors and the data move {}. They may conflict, or the data "
    "may set a limit on one side only, as for rare structural zeros. Report the priors, and try "
    "others.",
}


def ratio_tables(posterior: Posterior) -> list[Table]:
    """Return the table of rate and odds ratios in a list, which is empty if there are none."""
    if not ratio_names(posterior.specification):
        return []
    table = ratios(posterior)
    columns = ["median", *posterior.interval.ends, "prob_positive", "ratio"]
    return [Table.of(table[columns], _caption(table), "parameter")]


def effects_and_contrasts(
    posterior: Posterior, groups: str = FITTED, most_rows: int = _MOST_ROWS
) -> list[Item]:
    """Tabulate the average marginal effects, and the contrasts of factors with few levels.

    `groups` is as in `Fit.predict`. Averages are taken over at most `most_rows` rows.
    """
    specification, posterior = posterior.specification, posterior.thinned(_DRAWS)
    if not (names := specification.sample.formula.explanatory_columns):
        return []
    # P(y = 0) would only mirror the mean of a yes/no response, or always be 0.
    has_zeros = specification.sample.labels is None and 0 in specification.family.support.atoms
    kinds = usual_kinds(specification) if has_zeros else ("mean",)
    quantity = Quantity(specification, kinds, groups)
    shown, variables = names[:_MOST_VARIABLES], Variables(specification.sample)
    effects = average_effects(posterior, quantity, shown, most_rows)
    caption = _caption(effects)
    if len(names) > len(shown):
        caption += (
            f" These are the first {len(shown)} of {len(names)} variables; fit.effects() gives all."
        )
    tables: list[Item] = [Table.of(effects, caption)]
    mean = Quantity(specification, groups=groups)
    sizes = {name: len(variables.levels(name) or ()) for name in shown}
    if factors := [name for name, size in sizes.items() if 0 < size <= _FEW_LEVELS]:
        pairs = {x: contrasts(posterior, mean, x, most_rows=most_rows) for x in factors}
        table = pd.concat(pairs, names=["variable"])
        heading = "Contrasts: differences between each two levels", str(mean)
        tables.append(Table.of(table, _caption(HeadedTable.of(table, *heading))))
    if larger := [name for name, size in sizes.items() if size > _FEW_LEVELS]:
        tables.append(f"For the many pairs of levels of {listing(larger)}, call fit.contrasts().")
    return tables


def prior_sensitivity(posterior: Posterior) -> tuple[Answer, list[Item]]:
    """Answer whether the priors matter, from the fit's own notices and from power scaling."""
    answer, items = _power_scaling(posterior)
    if notices := posterior.diagnostics.notices:
        answer = Answer(_PRIORS, "bad", "Yes.", [*notices, *answer.details])
    return answer, items


def _power_scaling(posterior: Posterior) -> tuple[Answer, list[Item]]:
    """Answer by power scaling alone, with a table of the estimates that depend on the priors."""
    try:
        if (sensitivity.to_prior(posterior) < sensitivity.THRESHOLD).all():
            headline = "Hardly. No estimate moves much when the priors count for more or less."
            return Answer(_PRIORS, "good", headline), []
        table = sensitivity.sensitivity(posterior)
    except BayesziError as error:
        return Answer(_PRIORS, "plain", "Not known.", [str(error)]), []
    sensitive = table[table["diagnosis"] != sensitivity.OK].sort_values("prior", ascending=False)
    details = [
        advice.format(listing(labels))
        for diagnosis, advice in _ADVICE.items()
        if len(labels := sensitive.index[sensitive["diagnosis"] == diagnosis])
    ]
    headline = f"Yes, for {len(sensitive):,} of {len(table):,} estimates."
    answer = Answer(_PRIORS, "plain", headline, details)
    return answer, [Table.of(sensitive, _caption(table), "parameter")]


def _caption(table: pd.DataFrame) -> str:
    """Join the lines of a table's heading into sentences."""
    return " ".join(f"{line}." for line in table.attrs[HEADING].splitlines())
