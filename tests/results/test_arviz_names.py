"""The manual's line frees the dimensions whose names ArviZ has uses of its own for."""

import re

import arviz_plots
import arviz_stats
import matplotlib.pyplot as plt
import numpy as np
import pytest

import bayeszi as bz
from tests.support import ROOT

RESERVED = {"group", "component", "column"}
MODELS = {
    "groups": lambda: bz.model(
        "y ~ (1 | site)", {"y": np.arange(40) % 7, "site": np.arange(40) // 10}, "poisson"
    ),
    "columns": lambda: bz.model(
        "cbind(eruptions, waiting) ~ 1",
        bz.load_dataset("faithful"),
        "gaussian_mixture",
        components=2,
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_the_manuals_line_renames_them(name):
    page = (ROOT / "docs" / "workflow.md").read_text(encoding="utf-8")
    [code] = re.findall(r"```python\n([^`]*map_over_datasets[^`]*)```", page)
    fit = MODELS[name]().fit(seed=1)
    fit.extend_idata("prior")
    exec(code, namespace := {"fit": fit})
    before, after = (
        {x for y in own.subtree for x in y.dims} for own in (fit.idata, namespace["idata"])
    )
    assert before & RESERVED
    assert after == {f"{x}_" if x in RESERVED else x for x in before}
    idata = namespace["idata"]
    np.testing.assert_allclose(*(arviz_stats.summary(x).astype(float) for x in (idata, fit.idata)))
    names = ["group_effect"] if name == "groups" else ["weight"]
    arviz_plots.plot_prior_posterior(idata, var_names=names, backend="matplotlib")
    plt.close("all")
