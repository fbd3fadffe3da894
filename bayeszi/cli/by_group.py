"""The command `bayeszi fit --by` fits one model to each group of rows."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import bayeszi as bz
from bayeszi.cli.output import finish, print_json


def fit_by_group(arguments: dict[str, Any], scheduler: str | None, as_json: bool) -> None:
    """Call `fit_many`, print its result and exit. `scheduler` is a Dask address, if any."""
    with _dask_client(scheduler) as client:
        fits = bz.fit_many(**arguments, executor=client)
    if as_json:
        print_json({"by": fits._groups.names, "groups": list(_records(fits))})
    else:
        print(fits)
    finish(bool(fits.diagnostics["ok"].all()))


def _records(fits: "bz.ManyFits") -> Iterator[dict[str, Any]]:
    """Yield the JSON record of each group."""
    columns = fits._recipe.columns
    for key, result in fits._results.items():
        rows = zip(result.labels, result.summary, strict=True)
        yield {
            "group": fits._groups.text(key),
            "summary": {label: dict(zip(columns, row, strict=True)) for label, row in rows},
            "diagnostics": {"ok": result.ok, "problems": result.problems},
            "notes": result.notes,
            "error": result.error or None,
        }


@contextmanager
def _dask_client(address: str | None) -> Iterator[Any]:
    """Connect to the Dask scheduler at `address`. Without one, yield None to fit locally."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise bz.BayesziError(
            "--scheduler needs Dask. Install bayeszi with its dask extra."
        ) from None
    try:
        client = Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise bz.BayesziError(
            f"Cannot reach a Dask scheduler at {address}: {error}. Check the address."
        ) from None
    with client:
        yield client
