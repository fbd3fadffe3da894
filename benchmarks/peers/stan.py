"""Stan through stanli: vectorised, zeros split off, predictors standardised, fast maths on."""

from functools import cache

import numpy as np
import stanli
from formulaic import model_matrix

from bayeszi.runtime.workers import available_cores
from benchmarks.cases import Case

_TWO_PART = """
data {{
  int N0; int N1; int K; int J;
  matrix[N0, K] X0; matrix[N1, K] X1; matrix[N0, J] Z0; matrix[N1, J] Z1;
  {response} y;
}}
parameters {{ real a; vector[K] b; real c; vector[J] g; {dispersion} }}
model {{
  a ~ normal(0, 5); b ~ normal(0, 1.25); c ~ normal(0, 2.5); g ~ normal(0, 2.5);
  target += bernoulli_logit_glm_lupmf(0 | Z1, c, g);
  {likelihood}
}}
"""
_ZEROS = """
  vector[N0] zeta = c + Z0 * g;
  target += sum(log1p_exp({log_prob_zero} - zeta) - log1p_exp(-zeta));
"""
_ALPHA = "real<lower=0> alpha;"
PROGRAMS = {
    "zip": _TWO_PART.format(
        response="array[N1] int",
        dispersion="",
        likelihood="y ~ poisson_log_glm(X1, a, b);"
        + _ZEROS.format(log_prob_zero="-exp(a + X0 * b)"),
    ),
    "zinb": _TWO_PART.format(
        response="array[N1] int",
        dispersion=_ALPHA,
        likelihood="alpha ~ lognormal(1, 2); y ~ neg_binomial_2_log_glm(X1, a, b, alpha);"
        + _ZEROS.format(log_prob_zero="-alpha * log1p_exp(a - log(alpha) + X0 * b)"),
    ),
    "hurdle_gamma": _TWO_PART.format(
        response="vector[N1]",
        dispersion=_ALPHA,
        likelihood="""alpha ~ lognormal(0.5, 1.5); y ~ gamma(alpha, alpha * exp(-a - X1 * b));
        target += bernoulli_logit_glm_lupmf(1 | Z0, c, g);""",
    ),
    "probit": """
data { int N0; int N1; int K; matrix[N0, K] X0; matrix[N1, K] X1; }
parameters { real a; vector[K] b; }
model {
  a ~ normal(0, 2.5); b ~ normal(0, 2.5);
  target += std_normal_lcdf(a + X1 * b) + std_normal_lcdf(-a - X0 * b);
}
""",
}


@cache
def _translated(program: str) -> str:
    return stanli.stan_to_mir(program, fast_math=True)


def standardised(formula: str, case: Case) -> np.ndarray:
    x = np.asarray(model_matrix(formula, case.data, output="numpy"))[:, 1:]
    return (x - x.mean(axis=0)) / x.std(axis=0)


def sample(program: str, data: dict, seed: int, brief: bool) -> float:
    model = stanli.Model(mir=_translated(program), data=data, fast_math=True)
    length = 20 if brief else 1000
    fit = model.sample(
        seed=seed, warmup=length, samples=length, max_depth=3 if brief else 10,
        parallel_chains=available_cores(), refresh=0,
    )  # fmt: skip
    summary = fit.summary()
    return min(summary[name]["ess_bulk"] for name in summary.names if not name.endswith("__"))


def split_data(case: Case) -> dict:
    response, *formulas = case.parts
    y = case.data[response].to_numpy()
    data = {"N0": int(np.sum(y == 0)), "N1": int(np.sum(y > 0)), "y": y[y > 0]}
    for name, width, formula in zip("XZ", "KJ", formulas, strict=False):
        x = standardised(formula, case)
        data |= {width: x.shape[1], f"{name}0": x[y == 0], f"{name}1": x[y > 0]}
    return data


def smallest_ess(case: Case, seed: int, brief: bool) -> float:
    return sample(PROGRAMS[case.family], split_data(case), seed, brief)
