"""Print the table of evidences in docs/methods.md: python -m benchmarks.evidence

Each seed has a fit of its own, so the spread over seeds is all that the stated error should cover.
"""

import argparse
import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special, stats

import bayeszi as bz
from benchmarks.measure import timed

_FIRST_SEED = 100


class Case(NamedTuple):
    name: str
    model: bz.Model
    known: str = ""
    most_seeds: int | None = None


def _poissons(components: int) -> Case:
    """One or two components, for which conjugate priors give a sum over all allocations."""
    data, (shape, rate), concentration = bz.load_dataset("discoveries"), (2, 0.5), 2
    priors = {"mu": f"gamma({shape}, {rate})", "weight": f"dirichlet({concentration})"}
    model = bz.model("count ~ 1", data, "poisson_mixture", components=components, priors=priors)
    y = data["count"].to_numpy()

    def of_component(rows, total):
        """Integrate the rate out of the likelihood of so many rows with this total."""
        prior = shape * np.log(rate) - special.gammaln(shape)
        return prior + special.gammaln(shape + total) - (shape + total) * np.log(rate + rows)

    exact = of_component(y.size, y.sum())
    if components == 2:
        # ways[n, s] counts the allocations that give the first component n rows with the total s.
        ways = np.zeros((y.size + 1, y.sum() + 1))
        ways[0, 0] = 1
        for count in y:
            ways += np.roll(ways, (1, count), (0, 1))
        n, s = np.indices(ways.shape)
        weights = special.betaln(concentration + n, concentration + y.size - n)
        weights -= special.betaln(concentration, concentration)
        both = of_component(n, s) + of_component(y.size - n, y.sum() - s)
        exact = special.logsumexp(weights + both, b=ways)
    name = f"discoveries, {components} Poisson{'s' * (components > 1)}"
    return Case(name, model, f"{exact - special.gammaln(y + 1).sum():.4f}, exact")


def _regression(columns: int, rows: int) -> Case:
    """With normal coefficients and a known sigma, y is multivariate normal."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(rows, columns)) + rng.normal(size=(rows, 1))
    y = x @ rng.normal(size=columns) + rng.normal(size=rows)
    data = pd.DataFrame(x).add_prefix("x").assign(y=y)
    priors = {"coef": "normal(0, 2)", "sigma": "constant(1)"}
    exact = stats.multivariate_normal(cov=np.eye(rows) + 4 * x @ x.T).logpdf(y)
    model = bz.model("y ~ 0 + .", data, "gaussian", priors=priors)
    return Case(f"regression, {columns} coefficients", model, f"{exact:.4f}, exact")


def _galaxies(components: int) -> bz.Model:
    priors = {"weight": "dirichlet(2)", "mu": "normal(20.8, 12.5)", "sigma": "inv_gamma(2, 0.75)"}
    data = bz.load_dataset("galaxies")
    return bz.model("velocity ~ 1", data, "gaussian_mixture", components=components, priors=priors)


def cases() -> Iterator[Case]:
    yield from map(_poissons, (1, 2))
    yield _regression(4, 60)
    yield _regression(100, 400)
    model = bz.model("plants ~ 1", bz.load_dataset("plots").head(25), "zip")
    yield Case("zip, 25 plots", model, f"{model.grid().log_evidence:.4f}, grid")
    # This one is a recorded value, and is not computed here.
    yield Case("galaxies, 3 normals", _galaxies(3), "-226.115 ± 0.009, tempered SMC")
    yield Case("galaxies, 5 normals with those priors, first 16 seeds", _galaxies(5), most_seeds=16)


def row(case: Case, seeds: range) -> str:
    runs = [timed(case.model.fit(seed=seed).log_evidence) for seed in seeds[: case.most_seeds]]
    seconds, evidences = zip(*runs, strict=True)
    values, errors = np.transpose(evidences)
    figures = values.mean(), values.std(ddof=1), np.sqrt(np.mean(errors**2))
    cells = case.name, case.known, *(f"{x:.4f}" for x in figures), f"{np.median(seconds):.2f}"
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.evidence", description=__doc__)
    parser.add_argument("--seeds", type=int, default=40, help="how many fits of each model")
    if (count := parser.parse_args().seeds) < 2:
        parser.error("--seeds must be at least 2")
    warnings.simplefilter("ignore", bz.BayesziWarning)
    print("| model | known | mean | sd over seeds | stated error | seconds |")
    print("| --- " * 6 + "|")
    for case in cases():
        print(row(case, range(_FIRST_SEED, _FIRST_SEED + count)), flush=True)


if __name__ == "__main__":
    main()
