"""`bayeszi predict`."""

import csv
import io
import re
import sys
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import bayeszi as bz
from bayeszi.cli import options
from bayeszi.cli.output import check_destinations, finish_with_saved

if TYPE_CHECKING:
    import pandas as pd

# Where spreadsheets split on semicolons or tabs, a cell can also begin inside one of ours.
_FORMULA_START = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@\uff1d\uff0b\uff0d\uff20])|^(?=[\t\r])")


def predict(
    *,
    fit: options.SavedFit,
    data: Annotated[
        str | None, Argument(metavar="[NEW_DATA]", help="By default, the fitted rows.")
    ] = None,
    kind: Annotated[str, Option(help="mean, prob_zero, structural_zero or membership.")] = "mean",
    new_levels: Annotated[
        str, Option(help="For groups not in the fit: raise, or sample from the population.")
    ] = "raise",
    output: Annotated[str | None, Option(help="A CSV file, instead of standard output.")] = None,
    reading: options.Reading,
) -> None:
    """Write a table with its predictions, as CSV."""
    from bayeszi.data.new_rows import new_table
    from bayeszi.runtime.atomic import write_atomically

    check_destinations([output], [fit, data])
    if data is None and reading.given():
        raise bz.BayesziError(
            "Options for reading a file need NEW_DATA. Give it, or leave them out."
        )
    loaded = bz.load(fit)
    sample = loaded._specification.sample
    table = loaded.model.data if data is None else new_table(sample, reading.file(data))
    predictions = loaded.predict(None if data is None else table, kind, new_levels=new_levels)
    if table.index.dtype.kind not in "iu":  # row names say which row is which
        table = table.reset_index(allow_duplicates=True)
    inputs = table.rename(columns={name: f"{name}_input" for name in predictions})
    text = spreadsheet_safe_csv(
        inputs.assign(**{name: x.to_numpy() for name, x in predictions.items()})
    )
    if output:
        write_atomically(output, text.encode())
    else:
        sys.stdout.flush()
        sys.stdout.buffer.write(text.encode())
    finish_with_saved(loaded)


def spreadsheet_safe_csv(table: "pd.DataFrame") -> str:
    """Text that a spreadsheet would run as a formula gets an apostrophe. Numbers are untouched."""

    def cell(value: Any) -> Any:
        return _FORMULA_START.sub(r"\1'", value) if isinstance(value, str) else value

    out = io.StringIO()
    rows = table.astype(object).where(table.notna(), None).itertuples(index=False, name=None)
    # With this line end the writer quotes cells that hold either of its characters.
    writer = csv.writer(out, lineterminator="\r\n")
    writer.writerow(map(cell, table.columns))
    writer.writerows(map(cell, row) for row in rows)
    return out.getvalue()
