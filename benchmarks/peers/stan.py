"""Stan through stanli: vectorised, zeros split off, predictors standardised, fast maths on."""

import re
import signal
import threading
from collections.abc import Sequence
from functools import partial

import numpy as np
import stanli
from formulaic import model_matrix

from bayeszi.runtime.cores import available_cores
from benchmarks.cases import Case
from benchmarks.measure import timed
from benchmarks.peers import CHAINS, DRAWS, Peer

METRICS = ("dense_e", "diag_e")
_TWO_PART = """
data {{
  int N0; int N1; int K; int J;
  matrix[N0, K] X0; matrix[N1, K] X1; matrix[N0, J] Z0; matrix[N1, J] Z1;
  {response} y; {more_data}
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


def _two_part(response: str, dispersion: str, likelihood: str, more_data: str = "") -> str:
    return _TWO_PART.format(
        response=response, dispersion=dispersion, likelihood=likelihood, more_data=more_data
    )


PROGRAMS = {
    "zip": _two_part(
        response="array[N1] int",
        dispersion="",
        likelihood="y ~ poisson_log_glm(X1, a, b);"
        + _ZEROS.format(log_prob_zero="-exp(a + X0 * b)"),
    ),
    "zinb": _two_part(
        response="array[N1] int",
        dispersion=_ALPHA,
        likelihood="alpha ~ lognormal(1, 2); y ~ neg_binomial_2_log_glm(X1, a, b, alpha);"
        + _ZEROS.format(log_prob_zero="-alpha * log1p_exp(a - log(alpha) + X0 * b)"),
    ),
    "hurdle_gamma": _two_part(
        response="vector[N1]",
        dispersion=_ALPHA,
        likelihood="""alpha ~ lognormal(0.5, 1.5); y ~ gamma(alpha, alpha * exp(-a - X1 * b));
        target += bernoulli_logit_glm_lupmf(1 | Z0, c, g);""",
    ),
    "zi_negbin1": _two_part(
        response="array[N1] int",
        more_data="vector[N0] offset0; vector[N1] offset1;",
        dispersion="real<lower=0> phi;",
        likelihood="phi ~ lognormal(0, 2); "
        "y ~ neg_binomial(exp(a - log(phi) + offset1 + X1 * b), inv(phi));"
        + _ZEROS.format(log_prob_zero="-log1p(phi) / phi * exp(a + offset0 + X0 * b)"),
    ),
    "hurdle_beta": _two_part(
        response="vector[N1]",
        more_data="int L; matrix[N0, L] W0; matrix[N1, L] W1;",
        dispersion="real d; vector[L] h;",
        likelihood="""d ~ normal(2, 2); h ~ normal(0, 1);
        y ~ beta_proportion(inv_logit(a + X1 * b), exp(d + W1 * h));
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
_GROUPED_ZIP = """
data {{
  int N0; int N1; int K; int J; int G;
  matrix[N0, K] X0; matrix[N1, K] X1; matrix[N0, J] Z0; matrix[N1, J] Z1;
  array[N0] int group0; array[N1] int group1; array[N1] int y;
}}
parameters {{
  real a; vector[K] b; real c; vector[J] g; real<lower=0> tau; vector{scaling}[G] level;
}}
model {{
  vector[N0] zeta = c + Z0 * g;
  a ~ normal(0, 5); b ~ normal(0, 1.25); c ~ normal(0, 2.5); g ~ normal(0, 2.5);
  tau ~ exponential(1); level ~ normal(a, tau);
  y ~ poisson_log_glm(X1, level[group1], b);
  target += bernoulli_logit_glm_lupmf(0 | Z1, c, g);
  target += sum(log1p_exp(-exp(level[group0] + X0 * b) - zeta) - log1p_exp(-zeta));
}}
"""
_GROUPED_PROGRAMS = {
    "zip": {
        "Stan centred": _GROUPED_ZIP.format(scaling=""),
        "Stan non-centred": _GROUPED_ZIP.format(scaling="<offset=a, multiplier=tau>"),
    }
}


def peers(case: Case) -> list[Peer]:
    programs = _GROUPED_PROGRAMS[case.family] if case.group else {"Stan": PROGRAMS[case.family]}
    found = []
    for name, program in programs.items():
        seconds, translated = timed(translate, program)
        # Passing the data through JSON counts as compiling, as nutpie's taking it in does.
        loading, model = timed(load, translated, case)
        found.append(Peer(name, {x: partial(sample, model, x) for x in METRICS}, seconds + loading))
    return found


def translate(program: str) -> str:
    return stanli.stan_to_mir(program, fast_math=True)


def load(translated: str, case: Case) -> stanli.Model:
    return with_data(translated, _split_data(case))


def with_data(translated: str, data: dict) -> stanli.Model:
    return stanli.Model(mir=translated, data=data, fast_math=True)


def sample(
    model: stanli.Model,
    metric: str,
    seed: int,
    seconds: float | None,
    cores: int | None = None,
    *,
    target_accept: float = 0.8,
    variables: Sequence[str] | None = None,
    start: np.ndarray | None = None,
) -> float:
    """The smallest bulk ESS among `variables`, or among all. No others are summarised.

    `start` is unconstrained. Without it, chains start at random.
    """
    # Ctrl-C is the one way to stop stanli.
    timer = threading.Timer(seconds, signal.raise_signal, [signal.SIGINT])
    if seconds is not None:
        timer.start()
    try:
        fit = model.sample(
            chains=CHAINS, samples=DRAWS, metric=metric, seed=seed, refresh=0, delta=target_accept,
            parallel_chains=cores or available_cores(), inits=start,
        )  # fmt: skip
    except KeyboardInterrupt:
        if timer.finished.wait(0.1):
            raise TimeoutError from None
        raise
    finally:
        timer.cancel()
    summary = fit.summary(variables)
    return min(summary[name]["ess_bulk"] for name in summary.names if not name.endswith("__"))


def _split_data(case: Case) -> dict:
    response, *formulas = case.parts
    y = case.data[response].to_numpy()
    data = {"N0": int(np.sum(y == 0)), "N1": int(np.sum(y > 0)), "y": y[y > 0]}
    for name, width, formula in zip("XZW", "KJL", formulas, strict=False):
        fixed = re.sub(r"\+ \(1 \| \w+\)", "", formula)
        if exposure := re.search(r"\+ offset\(log\((\w+)\)\)", fixed):
            fixed, offset = (
                fixed.replace(exposure[0], ""),
                np.log(case.data[exposure[1]].to_numpy()),
            )
            data |= {"offset0": offset[y == 0], "offset1": offset[y > 0]}
        x = np.asarray(model_matrix(fixed, case.data, output="numpy"))[:, 1:]
        x = (x - x.mean(axis=0)) / x.std(axis=0)
        data |= {width: x.shape[1], f"{name}0": x[y == 0], f"{name}1": x[y > 0]}
    if case.group:
        group = case.data[case.group].factorize()[0] + 1
        data |= {"G": int(group.max()), "group0": group[y == 0], "group1": group[y > 0]}
    return data
