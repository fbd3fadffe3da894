"""`bayeszi fit`."""

from typing import Annotated

from typer import Option

import bayeszi as bz
from bayeszi.cli import options
from bayeszi.cli.output import check_destinations, finish, print_json


def fit(
    source: options.Source,
    formula: options.Formula = None,
    family: options.Family = None,
    prior: options.Priors = None,
    components: options.Components = None,
    weights: options.Weights = None,
    zero_link: options.ZeroLink = None,
    missing: options.Missing = None,
    method: options.Method = "auto",
    draws: options.Draws = None,
    tune: options.Tune = None,
    chains: options.Chains = 4,
    cores: options.Cores = None,
    seed: options.Seed = None,
    output: Annotated[
        str | None, Option(help="Save the fit, with the columns it uses, as netCDF.")
    ] = None,
    report: options.Report = None,
    as_json: options.Json = False,
) -> None:
    """Fit a model and print its posterior."""
    check_destinations([output, report], [source])
    arguments = options.model_arguments(
        source, prior, formula=formula, family=family, weights=weights, zero_link=zero_link,
        missing=missing, components=components,
    )  # fmt: skip
    result = bz.model(**arguments).fit(
        method, draws=draws, tune=tune, chains=chains, cores=cores, seed=seed
    )
    diagnostics = result.diagnostics
    if as_json:
        verdict = {"ok": diagnostics.ok, "problems": diagnostics.problems}
        print_json({"summary": result.summary().to_dict("index"), "diagnostics": verdict})
    else:
        print(result)
    if output:
        result.save(output)
    if report:
        result.report(report)
    finish(diagnostics.ok)
