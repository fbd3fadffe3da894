"""Maximum likelihood beside statsmodels, from DataFrame to standard errors."""

from collections.abc import Iterator

from formulaic import model_matrix
from statsmodels.discrete.count_model import ZeroInflatedNegativeBinomialP

from benchmarks.cases import Case
from benchmarks.measure import Row, listed, median_seconds, more


def run(seeds: range) -> Iterator[Row]:
    case, log_likelihoods = Case.named("visits_zinb"), {}

    def ours(seed: int) -> None:
        log_likelihoods["ours"] = case.model().mle(seed=seed).log_likelihood

    def theirs(seed: int) -> None:
        response, *parts = case.parts
        main, zero = (model_matrix(part, case.data, output="numpy").__wrapped__ for part in parts)
        model = ZeroInflatedNegativeBinomialP(case.data[response].to_numpy(), main, exog_infl=zero)
        log_likelihoods["theirs"] = model.fit(
            maxiter=1000, disp=False
        ).llf  # its default of 35 stops short

    seconds = {
        "bayeszi": median_seconds(ours, more(seeds)),
        "statsmodels": median_seconds(theirs, more(seeds)),
    }
    figures = (
        f"{listed(seconds, ' s')}; our log-likelihood is higher by "
        f"{log_likelihoods['ours'] - log_likelihoods['theirs']:.1e}"
    )
    yield Row("mle() on visits_zinb", figures, seconds["statsmodels"] / seconds["bayeszi"])
