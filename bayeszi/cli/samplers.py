"""The command `bayeszi samplers` compares the speed and accuracy of methods on one model."""

from dataclasses import asdict
from typing import Annotated

from typer import Option

import bayeszi as bz
from bayeszi.cli import options
from bayeszi.cli.output import check_destinations, finish, print_json


def samplers(
    *,
    modelling: options.Modelling,
    family: options.Family = None,
    components: options.Components = None,
    method: Annotated[
        list[str] | None, Option(help="Repeatable. By default, all that apply.")
    ] = None,
    sampling: options.Sampling,
    report: options.Report = None,
    as_json: options.Json = False,
    reading: options.Reading,
) -> None:
    """Fit a model by every method, and compare speed and accuracy."""
    check_destinations([report], [modelling.source])
    model = bz.model(**modelling.arguments(reading, family=family, components=components))
    comparison = bz.compare_samplers(model, method or None, **asdict(sampling))
    try:
        if report:
            comparison.report(report)
    finally:  # Print last, as a slow pipe would delay the file, and print even if it failed.
        if as_json:
            print_json(
                {"methods": comparison.table.to_dict("index"), "reference": comparison.reference}
            )
        else:
            print(comparison)
    finish(bool((comparison.table["verdict"] == "agrees").any()))
