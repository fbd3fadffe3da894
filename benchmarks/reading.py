"""Clean CSV files beside pandas, and with ten times the rows."""

import json
import statistics
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow
from pyarrow import compute, csv

import bayeszi as bz
from benchmarks.measure import Row, figure, in_new_process, listed, more, timed

_ROWS = 1_000_000
_COSTS = """
import json, bayeszi as bz
from benchmarks.measure import seconds_and_growth
bz.load_dataset("plots")
print(json.dumps(seconds_and_growth(lambda: bz.read_table({!r}))))
"""


def _tables(rows: int) -> dict[str, pd.DataFrame]:
    rng = np.random.default_rng(0)
    survey = pd.DataFrame(
        {
            "count": rng.poisson(3, rows),
            "region": pd.Categorical.from_codes(
                rng.integers(0, 3, rows), ["north", "south", "east"]
            ),
            "age": rng.integers(18, 90, rows),
            "depth": rng.gamma(3, 2, rows).round(2),
            "cover": rng.random(rows).round(3),
        }
    )
    doubles = survey.assign(depth=rng.gamma(3, 2, rows), cover=rng.random(rows))
    ids = compute.utf8_lpad(pyarrow.array(rng.permutation(rows)).cast("string"), 7, "0")
    return {
        "counts, labels and rounded numbers": survey,
        "a column of distinct text ids": survey.assign(id="P" + ids.to_pandas()),
        "two columns to 17 digits": doubles,
    }


def _written(table: pd.DataFrame, path: Path) -> str:
    csv.write_csv(pyarrow.Table.from_pandas(table), path)
    return str(path)


def run(seeds: range) -> Iterator[Row]:
    readers = {"bayeszi": bz.read_table, "pandas": pd.read_csv}
    with tempfile.TemporaryDirectory() as folder:
        for name, table in _tables(_ROWS).items():
            path = _written(table, Path(folder, "table.csv"))
            runs = [{x: timed(read, path)[0] for x, read in readers.items()} for _ in more(seeds)]
            seconds = {x: statistics.median(each[x] for each in runs) for x in readers}
            ratio = seconds["pandas"] / seconds["bayeszi"]
            yield Row(f"a CSV file of {_ROWS:,} rows: {name}", listed(seconds, " s"), ratio)
        longer = _written(_tables(10 * _ROWS)[name], Path(folder, "longer.csv"))
        small, large = (json.loads(in_new_process(_COSTS.format(x))) for x in (path, longer))
    figures = "; ".join(f"{figure(s)} s and {figure(mb)} MB" for s, mb in (small, large))
    yield Row("the last, with ten times the rows", figures, large[0] / small[0])
