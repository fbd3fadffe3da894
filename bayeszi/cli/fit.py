"""The command `bayeszi fit` fits a model, prints its summary, and can save it and its dashboard."""

from dataclasses import asdict
from typing import Annotated

from typer import Option

import bayeszi as bz
from bayeszi.cli import options
from bayeszi.cli.by_group import fit_by_group
from bayeszi.cli.output import check_destinations, finish, print_json_of_fit
from bayeszi.defaults import PROB
from bayeszi.runtime.collector import collector_paused


def fit(
    *,
    modelling: options.Modelling,
    family: options.Family = None,
    components: options.Components = None,
    method: options.Method = "auto",
    sampling: options.Sampling,
    tune: Annotated[int | None, Option(help="Warm-up iterations for each chain.")] = None,
    prob: options.Prob = PROB,
    output: Annotated[
        str | None,
        Option(help="Save the fit, with the columns it uses, as netCDF. With --by, a folder."),
    ] = None,
    by: Annotated[
        list[str] | None, Option(help="A fit for each group of this column; repeatable.")
    ] = None,
    scheduler: Annotated[str | None, Option(help="With --by: a Dask scheduler's address.")] = None,
    report: options.Report = None,
    as_json: options.Json = False,
    reading: options.Reading,
) -> None:
    """Fit a model and print its posterior."""
    with collector_paused():
        from bayeszi.results.credible_intervals import CredibleInterval
        from bayeszi.results.description import as_text, fit_sections

    CredibleInterval.checked(prob)
    if by and report:
        raise bz.BayesziError("A dashboard is for one fit. Leave out --report, or --by.")
    if scheduler and not by:
        raise bz.BayesziError(
            "--scheduler shares out the groups of --by. Add that, or leave it out."
        )
    check_destinations([] if by else [output, report], [modelling.source])
    arguments = modelling.arguments(reading, family=family, components=components)
    settings = {"method": method, "tune": tune, **asdict(sampling)}
    if by:
        arguments |= {"by": by, "output": output, "prob": prob, **settings}
        fit_by_group(arguments, scheduler, as_json)  # This exits.
    result = bz.model(**arguments).fit(**settings)
    try:
        if output:
            result.save(output)
        if report:
            result.report(report, prob=prob)
    finally:  # Print last, as a slow pipe would delay the files, and print even if they failed.
        if as_json:
            print_json_of_fit(result, summary=result.summary(prob).to_dict("index"))
        else:
            print(as_text(fit_sections(result._posterior.with_prob(prob))))
    finish(result.diagnostics.ok)
