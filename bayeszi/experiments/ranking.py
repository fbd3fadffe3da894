"""Rank fitted models by cross-validation, and fit the candidates of `bayeszi compare`."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import pandas as pd

from bayeszi.api.factory import model
from bayeszi.api.fit import Fit
from bayeszi.api.model import Model
from bayeszi.data.formula import BAR, only_for, parse_formula
from bayeszi.data.tables import complete_rows, select_columns, table_for
from bayeszi.errors import BayesziError, held_warnings, unknown, warn
from bayeszi.families.contract import Options
from bayeszi.families.registry import find_family
from bayeszi.runtime.atomic import FilePath


def compare_models(
    fits: Mapping[str, Fit[Model]], *, report: FilePath | None = None
) -> pd.DataFrame:
    """Rank fits of the same rows and response by PSIS-LOO, best first.

    Parameters
    ----------
    report
        Where to write the ranking's dashboard, if it is wanted.

    Returns
    -------
    ArviZ's ranking, unrounded and indexed by name. `elpd_diff` is 0 for the best and negative for
    the rest. `within_noise` marks the models that cannot be told from the best, `warning` those
    whose LOO is unreliable, and `trusted` those whose diagnostics are ok.

    Examples
    --------
    >>> import bayeszi as bz
    >>> data = bz.load_dataset("plots")
    >>> fits = {name: bz.model("plants ~ 1", data, name).fit(seed=1) for name in ("poisson", "zip")}
    >>> bz.compare_models(fits).index[0]
    'zip'
    """
    from bayeszi.results.loo import rank_models, require_same_data

    if (
        not isinstance(fits, Mapping)
        or len(fits) < 2
        or not all(isinstance(x, Fit) for x in fits.values())
    ):
        raise BayesziError("compare_models takes a dict of two or more fits, by name.")
    require_same_data({name: fit._specification for name, fit in fits.items()})
    results = {}
    for name, fit in fits.items():
        with warnings_about(name):
            results[name] = fit.loo()
    table = rank_models(results)
    table = table.assign(trusted=[fits[name].diagnostics.ok for name in table.index])
    if report is not None:
        from bayeszi.report.comparison_dashboards import write_ranking_dashboard

        write_ranking_dashboard(table, {name: fit._posterior for name, fit in fits.items()}, report)
    return table


@contextmanager
def warnings_about(name: object) -> Iterator[None]:
    with held_warnings() as held:
        yield
    for message in held:
        warn(f"{name}: {message}")


def candidates(
    arguments: dict[str, Any], families: Sequence[str], sizes: Sequence[int]
) -> dict[str, Model]:
    """A model for each family and size, on the same rows, with the arguments that it can use."""
    table, weights = table_for(arguments["formula"], arguments["data"]), arguments.get("weights")
    reserved = [weights] if weights else []
    parsed = parse_formula(arguments["formula"], list(table.columns), reserved)
    complete = complete_rows(
        select_columns(table, [*parsed.columns, *reserved]), arguments.get("missing", "drop")
    )
    common = {**arguments, "data": table[complete], "priors": None}

    chosen = {name: find_family(name) for name in families}
    if sizes and not any("components" in family.options for family in chosen.values()):
        raise BayesziError("components is for mixtures, and no family here is one. Leave it out.")
    if arguments.get("link") and not any("link" in family.options for family in chosen.values()):
        raise BayesziError("link is for the binomial and beta families. Leave it out.")
    known = {spelling for family in chosen.values() for spelling in family.parameter_names}
    for spelling in {name for name, _ in parsed.predictors} - known - {BAR}:
        raise unknown("parameter in the formula", spelling, sorted(known - {BAR}))
    variants = {}
    for name, family in chosen.items():
        unused = {
            x: value for x, value in Options._field_defaults.items() if x not in family.options
        }
        formula = only_for(parsed.text, family.parameter_names)
        own = common | unused | {"family": name, "formula": formula}
        counts: Sequence[int | None] = sizes if sizes and "components" in family.options else [None]
        for size in counts:
            variants[name if size is None else f"{name}({size})"] = own | {"components": size}
    if len(variants) < 2:
        raise BayesziError(
            "There is only one model to compare. Repeat --family, or give --components 1-5."
        )
    return _with_priors(variants, arguments.get("priors"))


def _with_priors(variants: dict[str, dict[str, Any]], priors: Any) -> dict[str, Model]:
    """A prior goes to the models that have its parameter, and must go to one at least."""
    if not isinstance(priors, Mapping):
        return {name: model(**own | {"priors": priors}) for name, own in variants.items()}
    layouts = {name: model(**own)._specification.layout for name, own in variants.items()}
    for key in priors:
        if not any(layout.owner(key) for layout in layouts.values()):
            names = sorted({each.name for layout in layouts.values() for each in layout})
            raise unknown("parameter in priors", key, names)

    def build(name: str) -> Model:
        own = {key: x for key, x in priors.items() if layouts[name].owner(key)}
        arguments: dict[str, Any] = {**variants[name], "priors": own}
        return model(**arguments)

    return {name: build(name) for name in variants}
