"""The command `bayeszi report` writes the HTML dashboard of a saved fit."""

from pathlib import Path
from typing import Annotated

from typer import Option

import bayeszi as bz
from bayeszi.cli import options
from bayeszi.cli.output import check_destinations, finish_with_saved
from bayeszi.defaults import PROB


def report(
    fit: options.SavedFit,
    output: Annotated[str | None, Option(help="By default, the fit's name with .html.")] = None,
    prob: options.Prob = PROB,
) -> None:
    """Write the dashboard of a saved fit."""
    loaded = bz.load(fit)
    output = output or str(Path(fit).with_suffix(".html"))
    check_destinations([output], [fit])
    print(loaded.report(output, prob=prob))
    finish_with_saved(loaded)
