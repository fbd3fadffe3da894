"""The commands `bayeszi means` and `bayeszi contrasts` average a saved fit's predictions."""

from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import bayeszi as bz
from bayeszi.cli import options
from bayeszi.cli.output import finish_with_saved, print_json_of_fit
from bayeszi.defaults import PROB

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Averaging:
    """The options that say which prediction is averaged, and over which rows."""

    by: Annotated[
        list[str] | None, Option(help="A result for each value of this column; repeatable.")
    ] = None
    at: Annotated[
        list[str] | None, Option(help="Values for a column, as age=30,60; repeatable.")
    ] = None
    over: Annotated[
        str, Option(help="observed (the fitted rows), or balanced (as in emmeans).")
    ] = "observed"
    kind: options.Kind = "mean"
    groups: options.Groups = "fitted"
    prob: options.Prob = PROB

    def arguments(self, fit: Any) -> dict[str, Any]:
        """Return these options as keyword arguments of `Fit.means` or `Fit.contrasts`."""
        return asdict(self) | {"at": _settings(fit, self.at or [])}


def means(
    *,
    fit: options.SavedFit,
    variables: Annotated[
        list[str] | None, Argument(metavar="[VARIABLE]...", help="The same as --by.")
    ] = None,
    averaging: Averaging,
    as_json: options.Json = False,
) -> None:
    """Print a saved fit's average prediction at each value of some variables."""
    loaded = bz.load(fit)
    averaging = replace(averaging, by=[*(variables or []), *(averaging.by or [])])
    _print("means", loaded.means(**averaging.arguments(loaded)), loaded, as_json)


def contrasts(
    *,
    fit: options.SavedFit,
    variable: Annotated[str, Argument(help="The column whose values are compared.")],
    scale: Annotated[str, Option(help="difference, ratio or odds_ratio.")] = "difference",
    averaging: Averaging,
    as_json: options.Json = False,
) -> None:
    """Compare a saved fit's average predictions at each pair of a variable's values."""
    loaded = bz.load(fit)
    table = loaded.contrasts(variable, scale=scale, **averaging.arguments(loaded))
    _print("contrasts", table, loaded, as_json)


def _print(name: str, table: "pd.DataFrame", fit: Any, as_json: bool) -> None:
    """Print the table, as text or as JSON under the key `name`, and exit."""
    from bayeszi.results.description import as_text
    from bayeszi.results.headed import HEADING

    if as_json:
        keys = table.index.to_frame(index=False).to_dict("records")
        rows = [{"at": key, **row} for key, row in zip(keys, table.to_dict("records"), strict=True)]
        print_json_of_fit(fit, heading=table.attrs[HEADING], **{name: rows})
    else:
        print(as_text([table.attrs[HEADING], table]))
    finish_with_saved(fit)


def _settings(fit: Any, lines: list[str]) -> dict[str, list[Any]]:
    """Read `--at` options, such as "age=30,60", as values by column.

    Commas separate the values, unless the whole text is one level of a factor.
    """
    from bayeszi.data.tables.labels import as_number
    from bayeszi.results.predictions.variables import Variables

    variables, at = Variables(fit._specification.sample), dict[str, list[Any]]()
    for line in lines:
        name, sign, text = (piece.strip() for piece in line.partition("="))
        if not sign:
            raise bz.BayesziError(
                f"Cannot read --at {line!r}. Write a column and values, as age=30,60."
            )
        variables.checked(name, "--at")
        is_label = variables.is_label(name)
        is_level = is_label and text in (variables.levels(name) or ())
        for piece in [text] if is_level else map(str.strip, text.split(",")):
            number = None if is_label else as_number(piece)
            at.setdefault(name, []).append(piece if number is None else number)
    return at
