"""flexmix's EM at its default tolerance, timed inside R after a run that warms it."""

import io

import numpy as np

from bayeszi.data.datasets import dataset_paths
from benchmarks.maxima import Maxima
from benchmarks.peers import r

MODELS = {
    "curves_gaussian_mixture": "yn ~ x + I(x^2), k = 2",
    "curves_poisson_mixture": 'yp ~ x, k = 2, model = FLXMRglm(family = "poisson")',
    "patents_membership": """Patents ~ lgRD, k = 2, model = FLXMRglm(family = "poisson"),
        concomitant = FLXPmultinom(~RDS)""",
    "centres_binomial_mixture": """cbind(Deaths, Total - Deaths) ~ 1 | Center, k = 3,
        model = FLXMRglmfix(family = "binomial", fixed = ~Treatment)""",
}
_SCRIPT = """
suppressMessages(library(flexmix))
data <- read.csv("{path}", stringsAsFactors = TRUE)
for (seed in c(0, {seeds})) {{
  set.seed(seed)
  seconds <- system.time(
    fit <- stepFlexmix({model}, data = data, nrep = {restarts}, verbose = FALSE)
  )[["elapsed"]]
  cat(sprintf("%f %f\\n", seconds, logLik(fit)))
}}
"""


def maxima(name: str, dataset: str, restarts: int, seeds: range) -> Maxima:
    script = _SCRIPT.format(
        path=dataset_paths()[dataset].as_posix(), model=MODELS[name], restarts=restarts,
        seeds=", ".join(map(str, seeds)),
    )  # fmt: skip
    seconds, log_likelihoods = np.loadtxt(io.StringIO(r.run(script)), skiprows=1, ndmin=2).T
    return Maxima(seconds, log_likelihoods)
