"""The limits on unpacked files and on designs, lowered so that small input reaches them."""

import bz2
import gzip
import io
import lzma
import tracemalloc
import zipfile

import numpy as np
import pandas as pd
import pytest

import bayeszi as bz
from bayeszi import limits


def zipped(content):
    with zipfile.ZipFile(out := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("data.csv", content)
    return out.getvalue()


def peak_bytes_of_refusal(work, message):
    tracemalloc.start()
    try:
        with pytest.raises(bz.BayesziError, match=message):
            work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, zipped])
def test_a_file_is_unpacked_up_to_the_limit(pack, monkeypatch):
    content = b"y,x\n" + b"1,2\n" * 999
    monkeypatch.setattr(limits, "FILE_BYTES", len(content))
    assert len(bz.read_table(io.BytesIO(pack(content)))) == 999
    with pytest.raises(bz.BayesziError, match=r"unpacked.*Parquet"):
        bz.read_table(io.BytesIO(pack(content + b"\n")))


@pytest.mark.parametrize("pack", [gzip.compress, zipped])
def test_a_larger_file_is_not_unpacked_whole(pack, monkeypatch):
    packed = pack(b"1,2\n" * 5_000_000)
    monkeypatch.setattr(limits, "FILE_BYTES", 10_000)
    assert peak_bytes_of_refusal(lambda: bz.read_table(io.BytesIO(packed)), "unpacked") < 2e6


@pytest.mark.parametrize(
    ("term", "columns", "message"),
    [
        ("factor(g)", 200, "design matrix.*fewer rows"),
        ("s(x, k=102)", 100, "splines of s.*Lower k"),
    ],
)
def test_a_design_is_built_up_to_the_limit(term, columns, message, monkeypatch):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"y": np.arange(4000), "g": np.arange(4000) % 200, "x": rng.random(4000)})
    size = 8 * len(data) * columns
    monkeypatch.setattr(limits, "DESIGN_BYTES", size)
    assert "coef[Intercept]" in bz.model(f"y ~ {term}", data, "poisson").priors
    monkeypatch.setattr(limits, "DESIGN_BYTES", size - 1)
    peak = peak_bytes_of_refusal(lambda: bz.model(f"y ~ {term}", data, "poisson"), message)
    if "factor" in term:  # a smooth's basis at its distinct values comes first
        assert peak < size / 2


@pytest.mark.parametrize(
    ("term", "rows", "message"),
    [
        ("ns(x, df=1900)", 100, "1,900 columns for only 100 distinct values"),
        ("ns(x, df=1900)", 200_000, "1,900 columns for 200,000 distinct rows would take"),
        ("bs(x, df=1900)", 200_000, "1,900 columns for 200,000 distinct rows would take"),
        ("bs(x, knots=1:50000)", 200_000, "50,003 columns, and the limit is 2,000"),
    ],
)
def test_a_vast_basis_is_refused_before_it_is_made(term, rows, message):
    with pytest.raises(bz.BayesziError, match=message):
        bz.model(f"y ~ {term}", {"x": np.arange(rows), "y": np.arange(rows) % 3}, "poisson")


@pytest.mark.parametrize(
    "term", ["ns(x, df=5)", "bs(x, df=5)", "poly(x, 4)", "s(x)", "s(x, bs='cc')"]
)
def test_a_basis_made_in_batches_is_the_same(term, monkeypatch):
    def columns():
        data = {"x": np.random.default_rng(0).normal(size=200), "y": np.arange(200) % 3}
        model = bz.model(f"y ~ {term}", data, "poisson")
        design = model._specification.sample.observations.predictors["mu"]
        return np.hstack([design.matrix, *(x.basis for x in design.penalised)])

    whole = columns()
    monkeypatch.setattr("bayeszi.data.formulas.functions.bases._BATCH_CELLS", 70)
    monkeypatch.setattr("bayeszi.data.designs.splines._BATCH_CELLS", 70)
    np.testing.assert_allclose(columns(), whole, atol=1e-9)
