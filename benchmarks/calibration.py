"""Simulation-based calibration of every family and sampler. Prints a Markdown table."""

import argparse
import re
import sys
import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd

import bayeszi as bz
from bayeszi.families.registry import FAMILIES

TWO_PART = ("zip", "zinb", "hurdle_poisson", "hurdle_negbin", "hurdle_gamma", "hurdle_lognormal")
FURTHER = (
    "negbin1", "zi_negbin1", "binomial", "zi_binomial", "beta_binomial", "hurdle_beta_binomial",
    "beta", "hurdle_beta", "zero_one_beta", "gaussian", "hurdle_gaussian", "tweedie", "gamma",
    "lognormal", "truncated_negbin",
)  # fmt: skip


def model(formula: str, family: str, rows: int = 40, **options: object) -> bz.Model:
    """The response only sets the location of the default priors."""
    rng = np.random.default_rng(0)
    declared = FAMILIES[family]
    y = np.arange(rows) % (2 if declared.support.name == "yes or no" else 5) + (
        0 in declared.support.impossible
    )
    if declared.support.name == "proportions":
        y = y / 6
    if declared.support.has_trials:
        formula = formula.replace("y", "y | trials(n)", 1)
    data = pd.DataFrame({"y": y, "x": rng.normal(size=rows), "site": np.arange(rows) % 6})
    data["plot"] = np.arange(rows) // 18
    data["z"] = rng.normal(size=rows)
    data["year"], data["arm"] = 1980 + np.arange(rows) // 2, np.resize(["a", "b", "c"], rows)
    data["n"] = 5 + np.arange(rows) % 11
    return bz.model(formula, data, family, **options)


def runs() -> Iterator[tuple[str, str, bz.Model]]:
    for family in ("poisson", "negbin", "probit", "logit", *TWO_PART):
        yield f"{family}, 40 rows", "auto", model("y ~ x" + " | x" * (family in TWO_PART), family)
    mixtures = {x: model("y ~ 1", x, components=2) for x in ("poisson_mixture", "gaussian_mixture")}
    for family, mixture in mixtures.items():
        yield from ((f"{family}, 40 rows", method, mixture) for method in ("auto", "gibbs"))

    grouped = model(
        "y ~ x + (1 | site)",
        "zip",
        48,
        priors={"coef": "normal(0.7, 0.5)", "group_sd": "half_normal(0.7)"},
    )
    yield "zip, 6 groups of 8", "auto", grouped
    yield "zip, 8 rows", "auto", model("y ~ 1", "zip", 8)
    rare = model(
        "y ~ x",
        "probit",
        200,
        priors={"coef": "normal(0, 0.4)", "coef[Intercept]": "normal(-2.2, 0.3)"},
    )
    yield from (("probit, rare events", method, rare) for method in ("auto", "gibbs"))
    weak = {"mu": "gamma(4, 8)", "zero_coef": "normal(-1, 1.5)"}
    yield "zip, weak zero part (mu near 0.5)", "auto", model("y ~ 1 | x", "zip", 60, priors=weak)
    yield (
        "probit, Student t priors",
        "gibbs",
        model("y ~ x", "probit", 20, priors={"coef": "student_t(4, 0, 0.7)"}),
    )
    for family in ("poisson", "zip", "hurdle_poisson"):
        yield (
            f"{family}, no predictors",
            "gibbs",
            model("y ~ 1", family, 20, priors={"mu": "gamma(2, 1)"}),
        )
    yield (
        "zip, lognormal prior",
        "gibbs",
        model("y ~ 1", "zip", 20, priors={"mu": "lognormal(0.5, 0.7)"}),
    )
    yield "zip, no predictors", "metropolis", model("y ~ 1", "zip", 20)
    yield "logit, 40 rows", "metropolis", model("y ~ x", "logit")
    yield (
        "zinb with a dispersion formula, 60 rows",
        "auto",
        model("y ~ x | x; alpha ~ x", "zinb", 60),
    )
    for family in FURTHER:
        zero = " | x" if "zero_link" in FAMILIES[family].options else ""
        yield f"{family}, 40 rows", "auto", model(f"y ~ x{zero}", family)
    narrow = {"coef": "normal(0, 0.7)"}
    yield (
        "binomial, probit link",
        "gibbs",
        model("y ~ x", "binomial", 20, link="probit", priors=narrow),
    )
    for family in ("poisson", "gaussian", "logit"):
        yield f"{family}, correlated slopes", "auto", model("y ~ x + (x | site)", family, 60)
        yield (
            f"{family}, nested, 3 rows a group",
            "auto",
            model("y ~ x + (1 | site/plot)", family, 72),
        )
        yield f"{family}, a smooth", "auto", model("y ~ s(x)", family, 60)
    yield from further_mixtures()
    yield from far_origins()


def far_origins() -> Iterator[tuple[str, str, bz.Model]]:
    cubic = "y ~ year + I(year^2) + I(year^3)"
    yield "gaussian, raw cubic in years", "auto", model(cubic, "gaussian")
    yield "poisson, raw interaction of years", "auto", model("y ~ year * arm", "poisson", 60)
    yield "probit, raw interaction of years", "auto", model("y ~ year * arm", "probit", 60)
    two_part = "y ~ year + I(year^2) + arm | year * z"
    yield "zinb, raw power and interaction of years", "auto", model(two_part, "zinb", 80)


def further_mixtures() -> Iterator[tuple[str, str, bz.Model]]:
    for base, size in (("gaussian", 2), ("poisson", 3)):
        subject = model("y ~ x | z", f"{base}_mixture", 60, components=size)
        yield f"{base}_mixture, {size} regressions with weight predictors", "auto", subject
    columns = model("cbind(y, x) ~ 1", "gaussian_mixture", 60, components=2)
    yield from (("gaussian_mixture, two columns", x, columns) for x in ("auto", "gibbs"))
    shared = {"components": 2, "membership_by": "plot", "shared": ["coef[x]"]}
    yield (
        "binomial_mixture, ids and a shared slope",
        "auto",
        model("y ~ x", "binomial_mixture", 180, **shared),
    )
    for base in ("negbin", "gamma", "lognormal"):
        yield (
            f"{base}_mixture, 2 regressions",
            "auto",
            model("y ~ x", f"{base}_mixture", 60, components=2),
        )


def row(name: str, method: str, result: bz.Calibration) -> str:
    figures = f"{result.p_value:.2g} | {result.flagged:.1%} | {result.coverage:.1%}"
    verdict = (
        "passed" if result.ok else f"failed{f', {len(result.errors)} errors' * bool(result.errors)}"
    )
    return f"| {name} | {method} | {figures} | {verdict} |"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--simulations", type=int, default=500)
    parser.add_argument("--only", default="", help="run the models whose name matches this pattern")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", bz.BayesziWarning)

    print("| model | method | p | flagged | coverage | |\n| --- | --- | --- | --- | --- | --- |")
    results = []
    for seed, (name, method, subject) in enumerate(runs()):
        if re.search(arguments.only, name):
            results.append(
                bz.calibrate(subject, method, arguments.simulations, seed=seed, draws=1000)
            )
            print(row(name, method, results[-1]), flush=True)
    narrow, wide = (
        model("y ~ x", "logit", 15, priors={"coef": f"normal(0, {sd})"}) for sd in (0.7, 1.4)
    )
    control = bz.calibrate(narrow, "auto", arguments.simulations, seed=0, truth=wide, draws=1000)
    print(row("control: prior half as wide as the truth's", "auto", control))

    trusted = [1 - each.flagged for each in results]
    coverage = np.average([each.coverage for each in results], weights=trusted)
    print(f"\nFlagged: {1 - np.mean(trusted):.1%}. Coverage among the rest: {coverage:.1%}.")
    return int(control.ok or not all(each.ok for each in results))


if __name__ == "__main__":
    sys.exit(main())
