"""One table gives one model in any container, before and after saving."""

import datetime as dt
import io
import json
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from pyarrow import parquet

import bayeszi as bz
from bayeszi.data.encodings import Encodings
from bayeszi.data.new_rows import new_rows
from bayeszi.data.rows import distinct_rows
from bayeszi.data.sample import encoded_sample
from bayeszi.families.registry import FAMILIES
from bayeszi.results.stored_table import decode_table, encode_table
from tests.support import design_of, slow

pytestmark = pytest.mark.filterwarnings("ignore::bayeszi.BayesziWarning")
DOSES = ["low", "medium", "high"]


def plain(values):
    return pa.array(values)


def declared(ordered):
    return lambda values: pa.array(pd.Categorical(values, DOSES, ordered))


# For each type: its values in the order of their levels, how they are written, and their array.
TYPES = {
    "text": (["a", "b", "c"], None, plain),
    "dictionary": (["a", "b", "c"], None, lambda values: plain(values).dictionary_encode()),
    "factor": (DOSES, None, declared(False)),
    "ordered": (DOSES, None, declared(True)),
    "integer": ([-1, 2, 10], None, lambda values: pa.array(values, pa.int16())),
    "long integer": ([2**53, 2**53 + 1, 2**53 + 2], None, plain),
    "unsigned": ([1, 2**64 - 2, 2**64 - 1], None, lambda values: pa.array(values, pa.uint64())),
    "float": ([0.25, 0.5, 1.5], None, lambda values: pa.array(values, pa.float32())),
    "decimal": ([Decimal(x) for x in ("0.25", "0.50", "1.50")], ["0.25", "0.5", "1.5"], plain),
    "long decimal": ([Decimal(10**20 + i) for i in range(3)], None, plain),
    "logical": ([False, True], None, plain),
    "date": ([dt.date(2021, month, 1) for month in (2, 5, 11)], None, plain),
    "time": (
        [dt.datetime(2021, 5, 1, hour) for hour in (0, 9)],
        ["2021-05-01", "2021-05-01 09:00:00"],
        plain,
    ),
}


def as_parquet(write):
    write(out := io.BytesIO())
    return bz.read_table(io.BytesIO(out.getvalue()))


def in_polars(table, kind):
    frame = pl.from_arrow(table)  # only an Enum has an order
    return (
        frame.cast({"v": pl.String}).cast({"v": pl.Enum(DOSES)})
        if kind in ("factor", "ordered")
        else frame
    )


def in_pandas(table, kind):
    return table.to_pandas(integer_object_nulls=True).astype(
        {"v": object} if kind == "dictionary" else {}
    )


CONTAINERS = {
    "pandas": in_pandas,
    "Arrow": lambda table, kind: table,
    "Arrow-backed": lambda table, kind: table.to_pandas(types_mapper=pd.ArrowDtype),
    "Polars": in_polars,
    "Parquet": lambda table, kind: as_parquet(lambda out: parquet.write_table(table, out)),
    "Polars' Parquet": lambda table, kind: as_parquet(in_polars(table, kind).write_parquet),
    "Arrow arrays": lambda table, kind: dict(zip(table.column_names, table.columns, strict=True)),
    "Polars series": lambda table, kind: in_polars(table, kind).to_dict(),
}


def reopened(model):
    """The sample as `load` rebuilds it, without the time of sampling and of a file."""
    sample = model._specification.sample
    arrays, description = encode_table(sample.table)
    description, record = json.loads(json.dumps([description, sample.encodings.to_record()]))
    encodings = Encodings.from_record(record, "", [])
    rows = distinct_rows(encodings.formula, decode_table(arrays, description), None)
    return encoded_sample(encodings, rows, FAMILIES[model.family].read_response)


@pytest.mark.parametrize("kind", TYPES)
@pytest.mark.parametrize(
    "order",
    [
        [2, None, 0, 1, 1, 2, 0],
        slow([1, 2, 0, 0, 2, 1]),
        slow([None, 0, 1, 2, 0, 1, 2]),
        slow([0, 2, 2, 1, 0, 1]),
    ],
)
def test_levels_and_groups_do_not_depend_on_the_container(kind, order):
    values, names, make = TYPES[kind]
    codes = [i for i in order if i is None or i < len(values)]
    table = pa.table(
        {"v": make([None if i is None else values[i] for i in codes]), "y": range(len(codes))}
    )
    present, names = [i for i in codes if i is not None], names or values
    for container, convert in CONTAINERS.items():
        model = bz.model("y ~ 0 + factor(v) + (1 | v)", convert(table, kind), "poisson")
        sample, new = reopened(model), convert(table, kind)
        rows = new_rows(sample, new)
        for design in (
            design_of(model),
            sample.observations.predictors["mu"].take(sample.distinct_row),
            rows.predictors["mu"].take(rows.distinct_row),
        ):
            assert design.names == tuple(f"factor(v)[{x}]" for x in names), container
            assert design.penalised[0].labels == [f"v[{x}]" for x in names], container
            assert design.matrix.argmax(axis=1).tolist() == present, container
            assert design.penalised[0].level.tolist() == present, container


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize("kind", ["text", "dictionary", "factor", "ordered", "logical"])
def test_the_event_is_the_later_level_whichever_comes_first(container, kind):
    values, _, make = TYPES[kind]
    for y in ([0, 1, 1], [1, 0, 0]):
        data = CONTAINERS[container](pa.table({"v": make([values[-2:][i] for i in y])}), kind)
        model = bz.model("v ~ 1", data, "logit")
        for sample in (model._specification.sample, reopened(model)):
            assert sample.observations.y[sample.distinct_row].tolist() == y
            assert sample.labels == tuple(values[-2:])


@pytest.mark.parametrize(
    "x",
    [
        pd.arrays.SparseArray([0, 2, 0, 5]),
        pd.arrays.SparseArray([0.0, 2.0, 0.0, 5.0], fill_value=0.0),
        pl.Series([0, 2, 0, 5], dtype=pl.Int128),
        pa.array([Decimal(x) for x in ("0.0", "2.0", "0.0", "5.0")]),
        np.array([0, 2, 0, 5], object),
    ],
    ids=["sparse", "sparse float", "Int128", "decimal", "object"],
)
def test_any_kind_of_number_is_a_predictor_and_a_count(x, tmp_path):
    fit = bz.model("y ~ x", {"x": x, "y": x}, "poisson").fit("laplace", draws=20, seed=1)
    loaded = bz.load(fit.save(tmp_path / "fit.nc"))
    assert design_of(loaded.model).matrix[:, 1].tolist() == [0, 2, 0, 5]
    assert loaded.idata["observed_data"]["y"].values.tolist() == [0, 2, 0, 5]


def test_columns_that_no_model_could_use_are_harmless_until_used():
    odd = {
        "wide": pl.Series([2**100, 1], dtype=pl.Int128),
        "list": [[1], [2, 3]],
        "raw": [b"a", b"b"],
    }
    frame = pl.DataFrame({"y": [1, 3], **odd})
    assert bz.model("y ~ 1", frame, "poisson").mle().params["mu"] == pytest.approx(2)
    with pytest.raises(bz.BayesziError, match="neither numbers nor labels"):
        bz.model("y ~ raw", frame, "poisson")


def test_long_integers_beside_none_stay_apart_in_a_dict():
    model = bz.model("y ~ (1 | v)", {"v": [2**53, 2**53 + 1, None], "y": [1, 2, 3]}, "poisson")
    assert design_of(model).penalised[0].labels == [f"v[{2**53}]", f"v[{2**53 + 1}]"]


def test_parquet_keeps_that_numbers_were_categories():
    table = as_parquet(pd.DataFrame({"k": pd.Categorical([1, 2, 5]), "y": [1, 2, 3]}).to_parquet)
    assert design_of(bz.model("y ~ k", table, "poisson")).names[1:] == ("k[T.2]", "k[T.5]")


def test_dates_are_labels_only_when_asked_and_are_found_as_text():
    data = pd.DataFrame({"day": pd.to_datetime(["2021-05-01", "2021-05-02"] * 2), "y": [1, 9] * 2})
    with pytest.raises(bz.BayesziError, match=r"dates.*factor\(day\)"):
        bz.model("y ~ day", data, "poisson")
    later = design_of(bz.model("y ~ I(day > '2021-05-01')", data, "poisson"))
    assert later.matrix[:, 1].tolist() == [0, 1, 0, 1]
    fit = bz.model("y ~ factor(day)", data, "poisson").fit("laplace", draws=20, seed=1)
    assert fit.predict({"day": ["2021-05-02"]})["mean"].item() == pytest.approx(
        fit.predict()["mean"][1]
    )
    assert fit.effects().index[0] == ("day", "2021-05-02 vs 2021-05-01", "mean")
