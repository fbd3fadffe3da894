"""A float of 32 bits is the number that was written, in every format and container."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

import bayeszi as bz
from bayeszi.data.tables import narrow_floats
from bayeszi.target import specification

TABLE = pd.DataFrame({"x": np.float32([0.1, 0.2, 0.3] * 10), "y": [2, 4, 8] * 10})


@pytest.fixture(
    params=[
        "dta",
        "parquet",
        "float32",
        "float16",
        "Float32",
        "float32[pyarrow]",
        "category",
        "polars",
    ]
)
def data(request, tmp_path):
    kind, path = request.param, tmp_path / "table"
    if kind in ("dta", "parquet"):
        (TABLE.to_stata if kind == "dta" else TABLE.to_parquet)(path)
        return path
    return pl.from_pandas(TABLE) if kind == "polars" else TABLE.astype({"x": kind})


def test_levels_are_the_numbers_as_written(data):
    estimate = bz.model("y ~ factor(x)", data, "poisson").mle()
    assert list(estimate.params.index[1:]) == ["coef[factor(x)[T.0.2]]", "coef[factor(x)[T.0.3]]"]
    for new in (data, {"x": [0.1, 0.2, 0.3]}):
        np.testing.assert_allclose(np.ravel(estimate.predict(new))[:3], [2, 4, 8], rtol=1e-4)


def test_a_tenth_is_not_above_a_tenth(data):
    estimate = bz.model("y ~ I(x > 0.1)", data, "poisson").mle()
    np.testing.assert_allclose(np.exp(estimate.params), [2, 3], rtol=1e-4)


def test_na_values_match_what_stata_stored(tmp_path):
    pd.DataFrame({"x": np.float32([22.1, 99.9, 99_999_999, np.nan])}).to_stata(tmp_path / "a.dta")
    found = bz.read_table(tmp_path / "a.dta", na_values=["99.9", "99999999"])
    np.testing.assert_array_equal(found["x"], [22.1, np.nan, np.nan, np.nan])


def test_widening_loses_nothing():
    bits = np.random.default_rng(0).integers(0, 2**32, 10_000, np.uint32).view(np.float32)
    values = np.r_[bits[np.isfinite(bits)], np.float32([np.inf, -np.inf, np.nan])]
    np.testing.assert_array_equal(narrow_floats.widened(pd.Series(values)).astype("f4"), values)


def test_a_fit_saved_with_narrow_floats_keeps_its_levels(tmp_path, monkeypatch):
    with monkeypatch.context() as earlier_release:
        earlier_release.setattr(specification, "with_widened", lambda table, _: table)
        fit = bz.model("y ~ factor(x)", TABLE, "poisson").fit("laplace", seed=1)
    loaded = bz.load(fit.save(tmp_path / "a.nc"))
    assert "coef[factor(x)[T.0.20000000298023224]]" in loaded.summary().index
    TABLE.to_stata(tmp_path / "a.dta")
    for new in (TABLE, tmp_path / "a.dta"):
        np.testing.assert_allclose(loaded.predict(new)["mean"][:3], [2, 4, 8], rtol=0.05)
