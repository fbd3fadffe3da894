"""The command `bayeszi table` writes a saved fit's estimates as a table for a paper."""

from typing import Annotated

from typer import Option

import bayeszi as bz
from bayeszi.cli import options
from bayeszi.cli.output import check_destinations, finish_with_saved, print_bytes, print_json_of_fit
from bayeszi.defaults import PROB


def table(
    fit: options.SavedFit,
    output: Annotated[
        str | None,
        Option(help="A file ending in .md, .tex, .html or .csv, instead of standard output."),
    ] = None,
    form: Annotated[
        str | None, Option("--format", help="markdown, latex, html or csv. By default the file's.")
    ] = None,
    prob: options.Prob = PROB,
    digits: Annotated[
        int | None, Option(help="Significant digits of each sd; by default 2.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Write a saved fit's estimates as a table for a paper."""
    from bayeszi.report.paper_table import estimates, notes

    if as_json and not output and (form or digits is not None):
        raise bz.BayesziError(
            "--json prints unrounded JSON. Leave out --format and --digits, or add --output."
        )
    check_destinations([output], [fit])
    loaded = bz.load(fit)
    written = loaded.table(output, format=form, prob=prob, digits=digits)
    if as_json:
        posterior = loaded._posterior.with_prob(prob)
        rows = estimates(posterior)
        heading = "\n".join(notes(posterior, rows))
        print_json_of_fit(loaded, heading=heading, table=rows.to_dict("index"))
    elif isinstance(written, str):
        print_bytes(written.encode(errors="replace"))
    else:
        print(written)
    finish_with_saved(loaded)
