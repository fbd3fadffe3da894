"""Stan programs for mixtures of two regressions, vectorised, with the labels summed out."""

from functools import partial
from string import Template

import stanli

from benchmarks.measure import timed
from benchmarks.peers import Peer, stan
from benchmarks.peers.mixture_data import Mixture

_PROGRAM = Template("""
data {
  int N; int K; matrix[N, K] Q; matrix[K, K] to_coef;
  vector[N] y; vector[K] prior_mean, prior_sd; $data
}
parameters { array[2] vector[K] theta; $parameters }
model {
  for (k in 1:2) theta[k] ~ normal(prior_mean, prior_sd);
  $model
}
generated quantities {
  array[2] vector[K] coef = {to_coef * theta[1], to_coef * theta[2]}; $generated
}
""")
# These sums take a fifth to a third less time than `log_sum_exp`, and overflow only far from the
# mode.
PROGRAMS = {
    "curves_gaussian_mixture": _PROGRAM.substitute(
        data="real sigma_scale;",
        parameters="vector<lower=0>[2] sigma; real<lower=0, upper=1> weight;",
        model="""
        sigma ~ inv_gamma(2, sigma_scale); weight ~ beta(2, 2);
        vector[N] first = log(weight / sigma[1])
                          - 0.5 / square(sigma[1]) * square(y - Q * theta[1]);
        vector[N] second = log((1 - weight) / sigma[2])
                           - 0.5 / square(sigma[2]) * square(y - Q * theta[2]);
        target += sum(first) + sum(log1p(exp(second - first)));""",
        generated="",
    ),
    "patents_membership": _PROGRAM.substitute(
        data="vector[N] z; matrix[2, 2] to_weight_coef;",
        parameters="vector[2] gamma;",
        model="""
        gamma ~ normal(0, 2.5);
        vector[N] log_odds = gamma[1] + gamma[2] * z;
        vector[N] eta1 = Q * theta[1];
        vector[N] eta2 = Q * theta[2];
        vector[N] first = y .* eta1 - exp(eta1);
        vector[N] second = y .* eta2 - exp(eta2) + log_odds;
        target += sum(first + log((1 + exp(second - first)) ./ (1 + exp(log_odds))));""",
        generated="vector[2] weight_coef = to_weight_coef * gamma;",
    ),
}


def compile_model(name: str, mixture: Mixture) -> stanli.Model:
    rows, columns = mixture.data["Q"].shape
    return stan.with_data(stan.translate(PROGRAMS[name]), mixture.data | {"N": rows, "K": columns})


def peer(name: str, mixture: Mixture) -> Peer:
    seconds, model = timed(compile_model, name, mixture)
    start = model.unconstrain({key: value.tolist() for key, value in mixture.start.items()})
    sample = partial(stan.sample, model, variables=mixture.reported, start=start)
    return Peer("Stan", {metric: partial(sample, metric) for metric in stan.METRICS}, seconds)
