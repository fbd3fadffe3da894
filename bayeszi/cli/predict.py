"""The command `bayeszi predict` writes a saved fit's predictions beside the rows predicted."""

from typing import Annotated

from typer import Argument, Option

import bayeszi as bz
from bayeszi.cli import options
from bayeszi.cli.output import check_destinations, finish_with_saved, print_bytes
from bayeszi.defaults import PROB


def predict(
    *,
    fit: options.SavedFit,
    data: Annotated[
        str | None, Argument(metavar="[NEW_DATA]", help="By default, the fitted rows.")
    ] = None,
    kind: options.Kind = "mean",
    groups: options.Groups = "fitted",
    new_levels: Annotated[
        str, Option(help="For groups not in the fit: raise, or sample from the population.")
    ] = "raise",
    prob: options.Prob = PROB,
    output: Annotated[str | None, Option(help="A CSV file, instead of standard output.")] = None,
    reading: options.Reading,
) -> None:
    """Write a table with its predictions, as CSV."""
    from bayeszi.data.new_rows import new_table
    from bayeszi.report.escaping import spreadsheet_safe_csv
    from bayeszi.runtime.atomic import write_atomically

    check_destinations([output], [fit, data])
    if data is None and reading.given():
        raise bz.BayesziError(
            "Options for reading a file need NEW_DATA. Give it, or leave them out."
        )
    loaded = bz.load(fit)
    sample = loaded._specification.sample
    names = sample.formula.columns_to_predict(True, True, True)
    table = loaded.model.data if data is None else new_table(sample, reading.file(data), names)
    predictions = loaded.predict(
        None if data is None else table, kind, groups, new_levels=new_levels, prob=prob
    )
    if table.index.dtype.kind not in "iu":  # row names say which row is which
        table = table.reset_index(allow_duplicates=True)
    inputs = table.rename(columns={name: f"{name}_input" for name in predictions})
    columns = {name: x.to_numpy() for name, x in predictions.items()}
    content = spreadsheet_safe_csv(inputs.assign(**columns)).encode()
    if output:
        write_atomically(output, content)
    else:
        print_bytes(content)
    finish_with_saved(loaded)
