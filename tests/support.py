"""Models, reference answers and statistical comparisons that several test modules share."""

import json
import math
from pathlib import Path

import arviz_stats
import numpy as np
import pandas as pd
import pytest

import bayeszi as bz
from bayeszi.families.contract import Options
from bayeszi.families.registry import FAMILIES

ROOT = Path(__file__).parents[1]
MLE, POSTERIOR = (
    json.loads((ROOT / "tests" / "reference" / f"{name}.json").read_text())
    for name in ("mle", "posterior")
)
REGRESSIONS = [name for name, family in FAMILIES.items() if not family.components]
TWO_PART = [name for name in REGRESSIONS if "zero_link" in FAMILIES[name].options]
PRIORS_MAY_MATTER = pytest.mark.filterwarnings("ignore:The prior|The data conflict")
"""For tests whose priors are firm on purpose, or whose data are few."""


def slow(*values):
    """Parameters of a test that only `make test-slow` runs."""
    return pytest.param(*values, marks=pytest.mark.slow)


def slow_but(quick, cases):
    """Mark every case of a test as slow, except those in `quick`."""
    assert set(quick) <= set(cases)
    return [case if case in quick else slow(case) for case in cases]


def reference_model(case):
    options = {key: case[key] for key in ("priors", *Options._fields) if key in case}
    return bz.model(case["formula"], bz.load_dataset(case["data"]), case["family"], **options)


def table(rows=300, seed=0):
    """Responses of every kind, on a number, a factor and an exposure."""
    rng = np.random.default_rng(seed)
    x, t = rng.normal(2, 1, rows).round(1), rng.integers(1, 4, rows)
    present = rng.logistic(size=rows) > 0.5 * x - 1.6
    mu = t * np.exp(0.4 + 0.3 * x)
    return pd.DataFrame(
        {
            "count": rng.poisson(mu * rng.gamma(4, 1 / 4, rows)) * present,
            "amount": rng.gamma(2, mu / 2) * present,
            "event": present.astype(int),
            "x": x,
            "t": t,
            "g": rng.choice(["a", "b", "c"], rows),
            "w": rng.integers(1, 4, rows),
        }
    )


def with_response(family, data):
    """The left side of a formula for any family, and the table with the columns that it needs."""
    declared = FAMILIES[family]
    support, lacks_zeros = declared.support, 0 in declared.support.impossible
    if declared.components or (support.name == "counts" and not lacks_zeros):
        return "count", data
    if support.name == "yes or no":
        return "event", data
    if support.name == "amounts" and not lacks_zeros:
        return "amount", data
    if support.is_discrete:
        y = data["count"] // (2 if support.has_trials else 1) + lacks_zeros
        data = data.assign(y=y, n=np.maximum(y, 4 + 3 * data["t"]))
        return "y | trials(n)" if support.has_trials else "y", data
    y = data["amount"].where(data["amount"] > 0, data["t"] + data.index / 99 if lacks_zeros else 0)
    if support.name == "proportions":
        y = (y / (y + 5)).where((y < 12) | (1 in declared.support.impossible), 1.0)
    elif support.name == "reals":
        y = (y - 4).where(y > 0, 0.0 if support.point_masses else data.index / 99 - 4)
    return "y", data.assign(y=y)


def example(family, main="x + g + offset(log(t))", zero="x", data=None, others="", **options):
    response, data = with_response(family, table() if data is None else data)
    formula = f"{response} ~ {main} | {zero}" if family in TWO_PART else f"{response} ~ {main}"
    return bz.model(formula + others, data, family, **options)


def target_of(model):
    return model._specification.target


def disagreements(summary, expected):
    """Where draws differ from a reference by more than about 4.5 Monte Carlo standard errors."""
    faults = []
    for label, truth in expected.items():
        row, noise = summary.loc[label], truth.get("mcse_mean", 0.0)
        ess = min(row["ess_bulk"], row["ess_tail"])
        if not ess >= 400:
            faults.append(f"{label} has ESS {ess:.0f}")
        error = math.hypot(truth["sd"] / math.sqrt(ess), noise)
        for column, key, tolerance in (
            ("mean", "mean", 4.5 * math.hypot(row["mcse_mean"], noise)),
            ("sd", "sd", 5 * math.hypot(max(row["mcse_sd"], error / 2), noise)),
            ("eti89_lb", "q055", 10 * error),
            ("eti89_ub", "q945", 10 * error),
        ):
            if not abs(row[column] - truth[key]) <= tolerance:
                faults.append(f"{label} {column} is {row[column]:.4g}, not {truth[key]:.4g}")
    return faults


def as_reference(summary):
    return summary.rename(columns={"eti89_lb": "q055", "eti89_ub": "q945"}).to_dict("index")


def finite_differences(function, point, axes, step=1e-4):
    """Derivatives along the columns of `axes`, for a function of rows of points."""
    return (function(point + step * axes.T) - function(point - step * axes.T)) / (2 * step)


def assert_is_arvizs_summary(ours, tree):
    """Ours follows ArviZ 1. Before it, sd divided by n, and mcse_sd assumed normal draws."""
    theirs = arviz_stats.summary(tree, round_to="none").astype(float)
    assert (list(ours.index), list(ours)) == (list(theirs.index), list(theirs))
    if arviz_stats.__version__.startswith("0."):
        count = tree["posterior"].sizes["chain"] * tree["posterior"].sizes["draw"]
        ours = ours.drop(columns="mcse_sd").assign(sd=ours["sd"] * math.sqrt(1 - 1 / count))
    np.testing.assert_allclose(ours, theirs[list(ours)], rtol=1e-7, atol=1e-12)


def design_of(model):
    """The main part's design, with a row for each row of the table."""
    sample = model._specification.sample
    return sample.observations.predictors["mu"].take(sample.distinct_row)
