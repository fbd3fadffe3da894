"""`bayeszi samplers`."""

from typing import Annotated

from typer import Option

import bayeszi as bz
from bayeszi.cli import options
from bayeszi.cli.output import check_destinations, finish, print_json


def samplers(
    source: options.Source,
    formula: options.Formula = None,
    family: options.Family = None,
    prior: options.Priors = None,
    components: options.Components = None,
    weights: options.Weights = None,
    zero_link: options.ZeroLink = None,
    missing: options.Missing = None,
    method: Annotated[
        list[str] | None, Option(help="Repeatable. By default, all that apply.")
    ] = None,
    draws: options.Draws = None,
    cores: options.Cores = None,
    seed: options.Seed = None,
    report: options.Report = None,
    as_json: options.Json = False,
) -> None:
    """Fit a model by every method, and compare speed and accuracy."""
    check_destinations([report], [source])
    arguments = options.model_arguments(
        source, prior, formula=formula, family=family, weights=weights, zero_link=zero_link,
        missing=missing, components=components,
    )  # fmt: skip
    comparison = bz.compare_samplers(
        bz.model(**arguments), method or None, seed, draws=draws, cores=cores
    )
    if as_json:
        print_json(
            {"methods": comparison.table.to_dict("index"), "reference": comparison.reference}
        )
    else:
        print(comparison)
    if report:
        comparison.report(report)
    finish(bool((comparison.table["verdict"] == "agrees").any()))
