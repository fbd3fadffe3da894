"""Rank fits by cross-validation or by evidence, and make the candidates of `bayeszi compare`."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import pandas as pd

from bayeszi.api.factory import model
from bayeszi.api.fit import Fit
from bayeszi.api.model import Model
from bayeszi.data.formulas.formula import BAR, only_for
from bayeszi.data.tables.intake import complete_rows, select_columns
from bayeszi.errors import BayesziError, held_warnings, unknown, warn
from bayeszi.families.contract import Options
from bayeszi.families.registry import find_family
from bayeszi.results.evidence import why_no_evidence
from bayeszi.results.evidence_ranking import rank_by_evidence
from bayeszi.results.headed import HeadedTable
from bayeszi.results.posterior import Posterior
from bayeszi.runtime.atomic import FilePath
from bayeszi.target.specification import Specification, read_model

_FAMILIES_TAKING = {
    "link": "the binomial and beta families",
    **dict.fromkeys(("shared", "membership_by"), "mixtures"),
    "covariance": "gaussian_mixture",
}
"""The families that take each option, in words for an error message."""

CRITERIA = ("loo", "evidence", "kfold")


def compare_models(
    fits: Mapping[str, Any], *, criterion: str = "loo", report: FilePath | None = None
) -> pd.DataFrame:
    """Rank fits of the same rows and response, best first.

    Parameters
    ----------
    fits
        Two or more, by name. In place of fits it takes their `loo(refit=True)` or `kfold()`.
    criterion
        For fits: "loo" ranks by how well the models predict, by PSIS-LOO, and "kfold" by
        `Fit.kfold` with its defaults. "evidence" ranks by `Fit.log_evidence`, which depends on the
        priors however much data there is. If mixtures have the same `membership_by` and differ in
        the predictors of their weights, cross-validation leaves out whole ids.
    report
        Where to write the ranking's dashboard, if it is wanted.

    Returns
    -------
    DataFrame
        A table, unrounded and indexed by name.

        By cross-validation it is ArviZ's ranking. `elpd_diff` is 0 for the best and negative for
        the rest. `within_noise` marks the models that cannot be told from the best, `warning` those
        whose elpd is unreliable, and `trusted` those whose diagnostics are ok.

        By evidence it has `rank`, `log_evidence` with its standard error `se`, `log_evidence_diff`
        from the best with its `dse`, and each model's posterior `probability` under equal prior
        odds. `within_noise` marks the models that trail the best by less than a Bayes factor of 3
        plus two `dse`, and `trusted` those whose evidence gave no warning.

    Examples
    --------
    >>> import bayeszi as bz
    >>> data = bz.load_dataset("plots")
    >>> fits = {name: bz.model("plants ~ 1", data, name).fit(seed=1) for name in ("poisson", "zip")}
    >>> bz.compare_models(fits).index[0]
    'zip'
    >>> bz.compare_models(fits, criterion="evidence")["probability"].round(3).to_dict()
    {'zip': 1.0, 'poisson': 0.0}
    """
    from bayeszi.results.crossvalidation.elpd import origin
    from bayeszi.results.crossvalidation.ranking import require_same_data

    given = fits.items() if isinstance(fits, Mapping) else ()
    found = {name: x._posterior if isinstance(x, Fit) else origin(x) for name, x in given}
    posteriors = {name: x for name, x in found.items() if x is not None}
    if len(found) < 2 or len(posteriors) < len(found):
        raise BayesziError(
            "compare_models takes a dict of two or more fits by name, or of their loo() or kfold()."
        )
    specifications = {name: x.specification for name, x in posteriors.items()}
    require_criterion(criterion, specifications)
    kinds = {x.kind for x in fits.values() if not isinstance(x, Fit)}
    if (criterion == "evidence" and kinds) or (criterion == "kfold" and "loo" in kinds):
        raise BayesziError(
            f"criterion={criterion!r} needs the fits themselves. Pass those, or leave it out."
        )
    require_same_data(specifications)
    if criterion == "evidence":
        return _by_evidence(fits, posteriors, report)
    return _by_cross_validation(fits, posteriors, criterion, report)


def require_criterion(criterion: str, specifications: Mapping[str, Specification]) -> None:
    """Raise unless the criterion exists and applies to every model. This needs no fit."""
    if not isinstance(criterion, str) or criterion not in CRITERIA:
        raise unknown("criterion", criterion, CRITERIA)
    if criterion == "evidence":
        for name, each in specifications.items():
            if reason := why_no_evidence(each):
                raise BayesziError(f"{name}: {reason}")


def _by_cross_validation(
    fits: Mapping[str, Any],
    posteriors: dict[str, Posterior],
    criterion: str,
    report: FilePath | None,
) -> pd.DataFrame:
    """Rank by expected log predictive density (ELPD), and write the dashboard if asked.

    Fits are cross-validated here. Results of `loo` or `kfold` are taken as they are.
    """
    from bayeszi.results.crossvalidation.group_questions import ids_in_question
    from bayeszi.results.crossvalidation.loo import leave_one_id_out
    from bayeszi.results.crossvalidation.ranking import point_out_hidden_terms, rank_models

    results, specifications = dict(fits), {name: x.specification for name, x in posteriors.items()}
    are_fits = all(isinstance(x, Fit) for x in fits.values())
    ids = ids_in_question(list(specifications.values())) if are_fits else None
    for name, fit in fits.items():
        with warnings_about(name):
            if isinstance(fit, Fit) and criterion == "kfold":
                results[name] = fit.kfold(by=ids)
            elif isinstance(fit, Fit):
                results[name] = leave_one_id_out(fit._posterior, ids) if ids else fit.loo()
    table = rank_models(results)
    table["trusted"] = [posteriors[name].diagnostics.ok for name in table.index]
    if ids:
        heading = f"Whole ids ({ids}) were left out, since the models differ in their weights"
        table = HeadedTable.of(table, heading)
    else:
        point_out_hidden_terms(table, results, specifications)
    if report is not None:
        from bayeszi.report.comparison_dashboards import write_ranking_dashboard

        method = "LOO" if results[table.index[0]].kind == "loo" else "K-fold cross-validation"
        write_ranking_dashboard(table, posteriors, method, report)
    return table


def _by_evidence(
    fits: Mapping[str, Fit[Model]], posteriors: dict[str, Posterior], report: FilePath | None
) -> pd.DataFrame:
    """Rank by log marginal likelihood, and write the dashboard if asked."""
    for name, fit in fits.items():
        try:
            with warnings_about(name):
                fit.log_evidence()
        except BayesziError as error:
            raise BayesziError(f"{name}: {error}") from None
    estimates = {name: fit._evidence for name, fit in fits.items()}
    table = rank_by_evidence(estimates)
    if report is not None:
        from bayeszi.report.comparison_dashboards import write_evidence_dashboard

        write_evidence_dashboard(table, posteriors, estimates, report)
    return table


@contextmanager
def warnings_about(name: object) -> Iterator[None]:
    """Put `name` before each warning issued in the block, to say which model it is about."""
    with held_warnings() as held:
        yield
    for message in held:
        warn(f"{name}: {message}")


def candidates(
    arguments: dict[str, Any], families: Sequence[str], sizes: Sequence[int]
) -> dict[str, Model]:
    """Build a named model for each family, and for a mixture each number of components in `sizes`.

    `arguments` are those of `bayeszi.model`. All models use the same complete rows. Each takes only
    the options, parts of the formula and priors that apply to it, and one that applies to none is
    an error.
    """
    weights = arguments.get("weights")
    parsed, table = read_model(
        arguments["formula"], arguments["data"], weights, arguments.get("membership_by")
    )
    used = select_columns(table, [*parsed.columns, *filter(None, [weights])])
    complete = complete_rows(used, arguments.get("missing", "drop"))
    common = {name: x for name, x in arguments.items() if name != "priors"}
    common["data"] = table[complete]

    chosen = {name: find_family(name) for name in families}
    taken = {option for family in chosen.values() for option in family.options}
    if sizes and "components" not in taken:
        raise BayesziError("components is for mixtures, and no family here is one. Leave it out.")
    for option, takers in _FAMILIES_TAKING.items():
        if arguments.get(option) and option not in taken:
            raise BayesziError(f"{option} is for {takers}. Leave it out.")
    known = {spelling for family in chosen.values() for spelling in family.parameter_names}
    for spelling in {name for name, _ in parsed.predictors} - known - {BAR}:
        raise unknown("parameter in the formula", spelling, sorted(known - {BAR}))
    variants: dict[str, dict[str, Any]] = {}
    for name, family in chosen.items():
        unused = {x: y for x, y in Options._field_defaults.items() if x not in family.options}
        formula = only_for(parsed.text, family.parameter_names)
        variant = common | unused | {"family": name, "formula": formula}
        if sizes and "components" in family.options:
            variants |= {f"{name}({size})": variant | {"components": size} for size in sizes}
        else:
            variants[name] = variant | {"components": None}
    if len(variants) < 2:
        raise BayesziError(
            "There is only one model to compare. Repeat --family, or give --components 1-5."
        )
    return _with_priors(variants, arguments.get("priors"))


def _with_priors(variants: dict[str, dict[str, Any]], priors: Any) -> dict[str, Model]:
    """Build each model with the priors whose parameters it has. Every prior must find a model."""
    if not isinstance(priors, Mapping):
        return {name: model(**variant, priors=priors) for name, variant in variants.items()}
    layouts = {name: model(**variant)._specification.layout for name, variant in variants.items()}
    for key in priors:
        if not any(layout.owner(key) for layout in layouts.values()):
            names = sorted({each.name for layout in layouts.values() for each in layout})
            raise unknown("parameter in priors", key, names)
    return {
        name: model(**variants[name], priors={x: priors[x] for x in priors if layout.owner(x)})
        for name, layout in layouts.items()
    }
