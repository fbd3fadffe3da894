"""Group intercepts beside Stan and Bambi, their cost per gradient, and many small fits."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

import bayeszi as bz
from benchmarks.cases import Case, many_fits
from benchmarks.measure import Row, figure, listed, median_seconds, peak_megabytes, timed
from benchmarks.peers import bambi, stan
from benchmarks.throughput import against_peers

_SALAMANDERS = """
data {
  int N0; int N1; int K; int J; int G;
  matrix[N0, K] X0; matrix[N1, K] X1; matrix[N0, J] Z0; matrix[N1, J] Z1;
  array[N0] int site0; array[N1] int site1; array[N1] int y;
}
parameters { real a; vector[K] b; real c; vector[J] g; real<lower=0> tau; vector[G] z; }
model {
  vector[G] level = a + tau * z;
  vector[N0] zeta = c + Z0 * g;
  a ~ normal(0, 5); b ~ normal(0, 1.25); c ~ normal(0, 2.5); g ~ normal(0, 2.5);
  tau ~ exponential(1); z ~ std_normal();
  y ~ poisson_log_glm(X1, level[site1], b);
  target += bernoulli_logit_glm_lupmf(0 | Z1, c, g);
  target += sum(log1p_exp(-exp(level[site0] + X0 * b) - zeta) - log1p_exp(-zeta));
}
"""


def stan_salamanders(case: Case, seed: int, brief: bool) -> float:
    data = stan.split_data(replace(case, formula="count ~ spp + mined | mined"))
    site, is_zero = case.data["site"].factorize()[0] + 1, case.data["count"].to_numpy() == 0
    data |= {"G": int(site.max()), "site0": site[is_zero], "site1": site[~is_zero]}
    return stan.sample(_SALAMANDERS, data, seed, brief)


def gradient_row(seeds: range) -> Row:
    nanoseconds = {}
    for rows, groups in ((1_000, 50), (10_000, 500), (100_000, 500), (100_000, 5_000)):
        case = Case.simulated("zip", rows, 2)
        data = case.data.assign(site=np.arange(rows) % groups)
        target = bz.model("y ~ x0 + x1 + (1 | site) | x0", data, "zip")._specification.target
        point, calls = target.coordinates.start()[None], 2_000_000 // rows
        seconds = median_seconds(
            lambda _, t=target, p=point, n=calls: [t.with_gradient(p) for _ in range(n)], seeds
        )
        nanoseconds[f"{rows:,} in {groups:,}:"] = seconds / calls / rows * 1e9
    growth = nanoseconds["100,000 in 5,000:"] / nanoseconds["10,000 in 500:"]
    return Row(
        "gradient time per row, at ten times the rows and groups",
        listed(nanoseconds, " ns"),
        growth,
        at_most=1.3,
    )


def many_rows(seeds: range) -> Iterator[Row]:
    many_fits(3)
    ours = timed(many_fits, 1000)[0] / 1000
    theirs = median_seconds(
        lambda seed: bambi.smallest_ess(Case.simulated("zip", 200, 1, seed), seed, seed == 0), seeds
    )
    yield Row(
        "1,000 ZIP regressions of 200 rows, per fit",
        listed({"bayeszi": ours, "Bambi": theirs}, " s"),
        theirs / ours,
        50,
    )
    script = "from benchmarks.cases import many_fits; many_fits({}, cores=1)"
    peaks = {f"{count} fits": peak_megabytes(script.format(count)) for count in (50, 350)}
    growth = (peaks["350 fits"] - peaks["50 fits"]) / 300 * 1000
    yield Row(
        "peak memory of fit_many",
        f"{listed(peaks, ' MB')}: {figure(growth)} kB a fit, with its rows",
    )


def run(seeds: range) -> Iterator[Row]:
    yield against_peers(
        "salamanders_zip_sites", Case.named("salamanders_zip_sites"), seeds, 5, stan_salamanders
    )
    yield gradient_row(seeds)
    yield from many_rows(seeds)
