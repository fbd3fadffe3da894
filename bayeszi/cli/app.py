"""Assemble the commands, and turn errors and warnings into messages and exit codes."""

import gc
import os
import sys
import warnings
from typing import Annotated

import typer

from bayeszi.cli import compare, compiling, fit, means, predict, report, samplers, table
from bayeszi.cli.options import unbundled
from bayeszi.cli.output import BAD_INPUT, INTERRUPTED
from bayeszi.cli.streams import guarded_stderr, guarded_stdout
from bayeszi.errors import BayesziError, BayesziWarning
from bayeszi.version import __version__

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    fit.fit,
    compare.compare,
    samplers.samplers,
    predict.predict,
    means.means,
    means.contrasts,
    table.table,
    report.report,
    compiling.compile,
):
    app.command()(unbundled(command))


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"bayeszi {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Bayesian zero-inflated, hurdle, mixture and probit models.

    Exit codes: 0 done, 2 bad input, 3 fitted but not to be trusted.
    """


def run(arguments: list[str] | None = None) -> int:
    """Run a command and return its exit code."""
    with guarded_stderr(), warnings.catch_warnings():
        warnings.simplefilter("default", BayesziWarning)
        warnings.showwarning = lambda message, *_, **__: print(
            f"warning: {message}", file=sys.stderr
        )
        try:
            with guarded_stdout():
                # On Windows, Typer would expand the * of a formula to file names.
                app(arguments, prog_name="bayeszi", windows_expand_args=False)
        except BayesziError as error:
            print(f"error: {error}", file=sys.stderr)
            return BAD_INPUT
        except SystemExit as stop:
            return int(stop.code or 0)
    return 0


def main() -> None:
    """Run the command in `sys.argv`, and exit with its code."""
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")  # for labels on a narrow console
    code = run()
    if code == INTERRUPTED:
        os._exit(code)  # a thread that is still compiling would hold up a normal exit
    gc.freeze()  # so that Python does not take the libraries apart, object by object, as it exits
    sys.exit(code)
