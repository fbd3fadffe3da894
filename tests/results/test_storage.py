import json
import shutil
import subprocess
import sys
from pathlib import Path

import arviz
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayeszi as bz
from bayeszi.errors import held_warnings
from bayeszi.results import storage
from tests.fixtures import record
from tests.support import ROOT, example, table

FIXTURES = ROOT / "tests" / "fixtures"
pytestmark = pytest.mark.filterwarnings("ignore::bayeszi.BayesziWarning")


def awkward():
    data = table(80).set_axis(
        pd.MultiIndex.from_product(
            [["é", "b"], pd.date_range("2020", periods=40, tz="Europe/Paris")]
        )
    )
    data = data.assign(
        g=pd.Categorical(data.g, ["c", "unused", "a", "b"]),
        band=pd.cut(data.x, [-9, 2, 9]),
        flag=data.t > 1,
    )
    data["w"] = data["w"].astype("Int64").mask(np.arange(80) == 3)
    return bz.model(
        "`a/b` ~ . - amount - event - t | poly(x, 2)",
        data.rename(columns={"count": "a/b"}),
        "zinb",
        weights="w",
        zero_link="probit",
    )


FITS = {
    "awkward table": lambda: awkward().fit(draws=200, seed=2**70),
    "labels": lambda: example(
        "probit",
        data=table(60).assign(event=lambda d: np.where(d.event, "yes", "no")),
        priors="flat",
    ).fit("gibbs", draws=200, keep_warmup=True, seed=1),
    "mixture": lambda: bz.load_model(ROOT / "models" / "two_normals.toml").fit(
        "laplace", draws=100, seed=1
    ),
}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    fit = example("poisson", data=table(40)).fit(draws=100, seed=1)
    return fit.save(tmp_path_factory.mktemp("original") / "fit.nc")


@pytest.fixture
def saved(original, tmp_path):
    """A copy of a saved fit, which a test may spoil."""
    return Path(shutil.copy(original, tmp_path))


@pytest.mark.parametrize("name", FITS)
def test_a_loaded_fit_is_the_original(name, tmp_path):
    fit = FITS[name]()
    fit.extend_idata("log_prior")
    loaded = bz.load(bz.load(fit.save(tmp_path / "a.nc")).save(tmp_path / "b.nc"))
    for method in ("summary", "predict", "effects"):
        pd.testing.assert_frame_equal(getattr(loaded, method)(), getattr(fit, method)())
    pd.testing.assert_frame_equal(loaded.predict(fit.model.data[:5]), fit.predict()[:5])
    assert loaded.loo().elpd == fit.loo().elpd
    assert (repr(loaded), repr(loaded.model)) == (repr(fit), repr(fit.model))
    assert loaded.idata.equals(fit.idata)


@pytest.mark.filterwarnings("ignore")
def test_plain_arviz_opens_it(saved):
    assert arviz.from_netcdf(saved).posterior["coef"].shape == (4, 100, 4)


def test_format_1_opens_for_good():
    """Written under Python 3.11. Never regenerate these files."""
    fit, expected = (
        bz.load(FIXTURES / "format1.nc"),
        json.loads((FIXTURES / "format1.json").read_text()),
    )
    assert fit.summary()["mean"].to_dict() == pytest.approx(expected["mean"], rel=1e-12)
    np.testing.assert_allclose(
        fit.predict()["mean"], np.array(expected["predictions"], float), rtol=1e-9
    )
    assert fit.loo().elpd == pytest.approx(expected["elpd"], rel=1e-6)
    assert (fit.model.priors, fit.seed, fit.diagnostics.problems) == (
        expected["priors"],
        1,
        expected["problems"],
    )


RECORDED = {
    (path.parent.name, name): results
    for path in sorted(FIXTURES.glob("format*/results.json"))
    for name, results in json.loads(path.read_text()).items()
}
UNCHANGED = ("bases", "interactions", "groups", "dot", "arrow_dictionary", "arrow_decimal")


@pytest.mark.parametrize(("folder", "name"), RECORDED)
def test_a_recorded_fit_gives_what_it_gave_also_when_saved_again(folder, name, tmp_path):
    path, expected = FIXTURES / folder / f"{name}.nc", RECORDED[folder, name]
    with held_warnings() as said:
        fit = bz.load(path)
        again = bz.load(fit.save(tmp_path / "again.nc"))
    has_changed = folder == "format1" and name not in UNCHANGED
    assert ["otherwise than R does" in each for each in said] == ([True] * 2 if has_changed else [])
    pd.testing.assert_frame_equal(fit.predict(), again.predict())
    found = record.results(again)
    for key, recorded in expected.items():
        if key in ("labels", "priors"):
            assert found[key] == recorded
        else:
            np.testing.assert_allclose(found[key], recorded, rtol=1e-7, err_msg=key)


def test_loading_does_not_read_the_formula_again(saved):
    def garble(tree):
        edit_record(tree, '"formula": "count ~', '"formula": "no formula')

    expected = bz.load(saved).predict(table(5))
    rewritten(saved, garble)
    pd.testing.assert_frame_equal(bz.load(saved).predict(table(5)), expected)


def rewritten(path, change):
    with xr.open_datatree(path, engine="h5netcdf") as opened:
        tree = opened.load()
    change(tree)
    tree.to_netcdf(path, engine="h5netcdf")


def edit_record(tree, old, new):
    assert old in tree.attrs["bayeszi_record"]
    text = tree.attrs["bayeszi_record"].replace(old, new)
    tree.attrs.update(bayeszi_record=text, bayeszi_digest=storage._digest(text, tree))


def with_code(tree):
    call = '{"call": "eval", "arguments": [], "keywords": [], "site": 0}'
    edit_record(tree, '{"column": "x"}', call)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: path.write_bytes(path.read_bytes()[:9000]), "damaged"),
        (
            lambda path: path.write_bytes(path.read_bytes().replace(b"Intercept", b"Intercepx")),
            "damaged",
        ),
        (lambda path: path.write_text("y,x"), "not a saved fit"),
        (lambda path: path.unlink(), "Cannot open"),
        (lambda path: rewritten(path, lambda tree: tree.attrs.clear()), "no bayeszi fit"),
        (
            lambda path: rewritten(
                path, lambda tree: tree.attrs.update(bayeszi_format=storage.FORMAT + 1)
            ),
            "newer.*Upgrade",
        ),
        (
            lambda path: rewritten(path, lambda tree: tree["posterior/coef"].values.put(0, 9)),
            "not what was saved",
        ),
        (lambda path: rewritten(path, with_code), "'eval', which is no function"),
    ],
)
def test_a_bad_file_gets_its_cause(saved, spoil, message):
    spoil(saved)
    with pytest.raises(bz.BayesziError, match=message):
        bz.load(saved)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX resource limits")
@pytest.mark.slow
def test_a_save_that_fails_halfway_leaves_the_earlier_file(saved):
    """The first save meets a full disk and tidies up. The second is killed, and cannot."""
    code = """import resource, signal, sys, bayeszi as bz
fit = bz.load(sys.argv[1]); fit.save(sys.argv[1] + "2")
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
for action, size in ((signal.SIG_IGN, 4000), (signal.SIG_DFL, 5000)):
    signal.signal(signal.SIGXFSZ, action)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, 5000))
    try:
        fit.save(sys.argv[1])
    except bz.BayesziError as error:
        print(error, flush=True)"""
    before = saved.read_bytes()
    done = subprocess.run(
        [sys.executable, "-c", code, saved], cwd=ROOT, capture_output=True, text=True
    )
    assert done.returncode < 0
    assert "unchanged" in done.stdout
    assert [each.stat().st_size for each in saved.parent.glob(".*.part")] == [5000]
    assert saved.read_bytes() == before


def test_a_format_1_fit_that_lacks_a_level_opens_as_it_was_fitted(tmp_path):
    path = FIXTURES / "format1_lost_level.nc"
    predicted = [4.999099630206253, 2.954080176843651, 5.415492496104281, 4.999099630206253]
    for _ in range(2):
        with pytest.warns(bz.BayesziWarning, match=r"no coefficient for g\[T.__b\]"):
            fit = bz.load(path)
        assert list(fit.summary().index[:3]) == ["coef[Intercept]", "coef[g[T.c]]", "coef[x]"]
        np.testing.assert_allclose(fit.predict(fit.model.data[:4])["mean"], predicted)
        path = fit.save(tmp_path / "again.nc")
