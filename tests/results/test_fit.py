import numpy as np
import pytest
import xarray as xr

import bayeszi as bz
from bayeszi.inference.contract import Draws
from bayeszi.inference.diagnostics.convergence import summarise
from bayeszi.priors.parameters import Layout
from bayeszi.results.diagnostics import diagnose
from tests.support import assert_is_arvizs_summary, example, table


def test_arviz_reads_idata_and_gives_the_same_summary():
    fit = example("zinb").fit(seed=1)
    assert isinstance(fit.idata, xr.DataTree)
    assert_is_arvizs_summary(fit.summary(), fit.idata)
    np.testing.assert_array_equal(fit.idata.observed_data["count"], table()["count"])


def test_notebook_output_keeps_labels_as_text():
    model = example("poisson", "g", data=table().replace({"g": {"c": "z<script>"}}))
    for result in (model, model.fit(seed=1), model.mle()):
        assert "z&lt;script&gt;" in result._repr_html_()
        assert "<script>" not in result._repr_html_()


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (lambda x, stats: x.__setitem__(0, x[0] + 1), "R-hat"),
        (lambda x, stats: x.fill(2.0), "never moved"),
        (lambda x, stats: stats["diverging"].put(5, True), "1 divergent transition in"),
        (lambda x, stats: stats["reached_max_treedepth"].fill(True), "length limit"),
        (lambda x, stats: stats.update(energy=stats["energy"].cumsum(axis=1)), "BFMI"),
    ],
)
def test_each_fault_is_noticed(fault, message):
    rng = np.random.default_rng(0)
    x, stats = rng.normal(size=(4, 1000, 1)), {"energy": rng.normal(size=(4, 1000))}
    stats |= {name: np.zeros((4, 1000), bool) for name in ("diverging", "reached_max_treedepth")}
    assert diagnose(Draws(x, stats, summarise(x, ["x"])), Layout(()), ()).ok
    fault(x, stats)
    assert message in " ".join(
        diagnose(Draws(x, stats, summarise(x, ["x"])), Layout(()), ()).problems
    )


def test_simulation_expands_weights_and_keeps_labels():
    data = table().assign(event=lambda d: np.where(d.event, "yes", "no"))
    simulated = example("logit", "x", data=data, weights="w").simulate({"coef": [40, 0]}, seed=1)
    assert simulated["event"].tolist() == ["yes"] * data.w.sum()
    assert set(simulated["w"]) == {1}


def test_params_must_be_complete():
    with pytest.raises(bz.BayesziError, match="lacks alpha"):
        example("negbin", "1").log_likelihood({"mu": 2})
