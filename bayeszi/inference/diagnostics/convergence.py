"""Compute ArviZ's summary table for many parameters at once.

The estimators are those of Vehtari, Gelman, Simpson, Carpenter and Buerkner (2021), and the tests
hold them equal to ArviZ 1's. They are repeated here because samplers consult them to know when to
stop, and ArviZ takes longer to import and to run than a whole fit.
"""

import math

import numpy as np
import pandas as pd
from scipy import special

from bayeszi.arrays import Floats, Integers
from bayeszi.runtime.jit import compiled, routine
from bayeszi.runtime.loops import dot
from bayeszi.runtime.workers import Workers

INTERVAL = (0.055, 0.945)
"""The probabilities at the ends of the 89% equal-tailed interval."""
COLUMNS = [
    "mean", "sd", "eti89_lb", "eti89_ub", "ess_bulk", "ess_tail", "r_hat", "mcse_mean", "mcse_sd",
]  # fmt: skip
FEWEST_DRAWS = 8
"""The least number of draws in a chain that a fit may ask for."""
LEAST_ESS = 400
"""A fit with a smaller effective sample size is flagged, as Vehtari et al. recommend."""
_TAILS = (0.11, 0.89)
"""The tail ESS is the smaller of those of the quantiles at these probabilities."""
_NUMBERS_AT_ONCE = 50_000
"""The draws in a batch of parameters. Larger batches need fewer calls, but more memory."""
_EARLY_LAGS, _NEEDS_MORE_LAGS = 40, -1.0
"""Up to this lag autocovariances are summed directly. A chain that needs more is marked."""


def summarise(values: Floats, labels: list[str], workers: Workers | None = None) -> pd.DataFrame:
    """Tabulate the `COLUMNS` for each label, from draws shaped (chains, draws, labels)."""
    chains, draws, size = values.shape
    halves = 2 * chains * (draws // 2)
    scores = special.ndtri((np.arange(2 * halves - 1) / 2 + 5 / 8) / (halves + 1 / 4))
    step = max(1, _NUMBERS_AT_ONCE // (chains * draws))

    def summarise_batch(start: int, monitor: Integers | None = None) -> Floats:
        batch = np.moveaxis(values[..., start : start + step], -1, 0).copy()
        with np.errstate(all="ignore"):  # a chain that never moved gives NaN, which is reported
            return _summary_rows(batch, scores)

    starts = range(0, size, step)
    if workers and len(starts) > 2:
        rows = workers.map(summarise_batch, starts, "Summarising")
    else:
        rows = list(map(summarise_batch, starts))
    return pd.DataFrame(np.vstack(rows), index=labels, columns=COLUMNS)


def _summary_rows(x: Floats, scores: Floats) -> Floats:
    """Compute the `COLUMNS` from draws shaped (parameters, chains, draws).

    Each chain is split in half, so that a drift shows as disagreement. `scores[2 r]` is the normal
    score of rank r, counted from 0, and the odd places serve the mean ranks of ties.
    """
    flat, half = x.reshape(len(x), -1), x.shape[2] // 2
    mean, sd = flat.mean(axis=1), flat.std(axis=1, ddof=1)
    split = np.concatenate([x[..., :half], x[..., -half:]], axis=1)
    pooled = split.reshape(len(x), -1)
    orders = pooled.argsort()
    whole = (pooled, orders) if split.size == x.size else (flat, flat.argsort())
    lower, upper, *tails = _quantiles(*whole, (*INTERVAL, *_TAILS))

    ranked, folded = _normal_scores(split, orders, scores)
    r_hat = np.fmax(_r_hat(ranked), _r_hat(folded)) if x.shape[1] > 1 else np.full(len(x), np.nan)
    ess_tail = np.minimum(*(ess(1.0 * (split <= tail[:, None, None])) for tail in tails))

    centred = split - mean[:, None, None]
    squares = (flat - mean[:, None]) ** 2
    mcse_sd = np.sqrt(squares.var(axis=1) / ess(centred**2) / squares.mean(axis=1) / 4)
    mcse_mean = sd / np.sqrt(ess(centred))
    return np.c_[mean, sd, lower, upper, ess(ranked), ess_tail, r_hat, mcse_mean, mcse_sd]


def _quantiles(x: Floats, orders: Integers, levels: tuple[float, ...]) -> Floats:
    """Interpolate the quantiles of each row as NumPy does, given the orders that sort the rows."""
    position = np.array(levels) * (x.shape[1] - 1)
    below = position.astype(int)
    low, high = (np.take_along_axis(x, orders[:, rank], 1) for rank in (below, below + 1))
    return np.asarray(low + (high - low) * (position - below)).T


def _normal_scores(x: Floats, orders: Integers, scores: Floats) -> tuple[Floats, Floats]:
    """Give normal scores for the ranks of the draws, and of their distances from the median."""
    flat = x.reshape(len(x), -1)
    ranked, folded = np.empty((2, *flat.shape))
    _score_ranks(flat, orders, scores, ranked, folded, np.empty(flat.shape[1], np.int64))
    return ranked.reshape(x.shape), folded.reshape(x.shape)


@compiled
def _score_ranks(
    x: Floats, orders: Integers, scores: Floats, ranked: Floats, folded: Floats, outward: Integers
) -> None:
    """Fill in `ranked` and `folded` for `_normal_scores`.

    Walking outward from the median meets the distances in order, which spares a second sort.
    """
    size = outward.size
    for row in range(len(x)):
        values, order, distances = x[row], orders[row], folded[row]
        _assign_scores(values, order, scores, ranked[row])
        below, above = size // 2 - 1, size // 2
        median = values[order[below]] + (values[order[above]] - values[order[below]]) / 2
        for i in range(size):
            distances[i] = abs(values[i] - median)
        for i in range(size):
            if above == size or (below >= 0 and distances[order[below]] < distances[order[above]]):
                outward[i], below = order[below], below - 1
            else:
                outward[i], above = order[above], above + 1
        _assign_scores(distances, outward, scores, distances)


@routine
def _assign_scores(values: Floats, order: Integers, scores: Floats, out: Floats) -> None:
    """Write the scores to `out`, which may be `values`. Ties get that of their mean rank."""
    first = 0
    for last in range(order.size):
        if last + 1 == order.size or values[order[last + 1]] != values[order[last]]:
            for i in range(first, last + 1):
                out[order[i]] = scores[first + last]
            first = last + 1


def _r_hat(x: Floats) -> Floats:
    """Compute R-hat = sqrt(B / W + 1 - 1 / n) for chains of n draws.

    B is the variance of the chains' means, and W is the mean of their variances.
    """
    between, within = x.mean(axis=2).var(axis=1, ddof=1), x.var(axis=2, ddof=1).mean(axis=1)
    return np.asarray(np.sqrt(between / within + 1 - 1 / x.shape[2]))


def ess(x: Floats) -> Floats:
    """Estimate effective sample sizes from draws shaped (parameters, chains, draws).

    The method is Geyer's (1992) initial monotone sequence. The chains are neither split nor ranked
    here.
    """
    size, chains, draws = x.shape
    means = x.mean(axis=2)
    centred = np.ascontiguousarray(x - means[..., None])
    between = means.var(axis=1, ddof=1) if chains > 1 else np.zeros(size)
    # Chains that mix well need only a few lags, which cost less than a Fourier transform.
    result = np.empty(size)
    _effective_sizes(centred, between, np.empty((size, 0)), result)
    if (slow := result == _NEEDS_MORE_LAGS).any():
        from scipy import fft

        length = fft.next_fast_len(2 * draws, real=True)
        power = (abs(fft.rfft(centred[slow], length)) ** 2).mean(axis=1)
        sizes = np.empty(len(power))
        _effective_sizes(centred[slow], between[slow], fft.irfft(power, length) / draws, sizes)
        result[slow] = sizes
    return result


@compiled
def _effective_sizes(
    centred: Floats, between: Floats, autocovariances: Floats, out: Floats
) -> None:
    """Write N / tau to `out` for each parameter, where N is the number of draws in all chains.

    The autocorrelation at lag t is rho_t = 1 - (W - c_t) / V, where c_t is the chains' mean
    autocovariance, W their mean variance, and V = c_0 + `between`. Then tau = -1 + 2 sum_k (rho_2k
    + rho_2k+1). The sum ends before the first pair that is not positive, and no pair may exceed the
    one before.

    If `autocovariances` has no columns they are computed as needed, up to `_EARLY_LAGS`.
    """
    _, chains, draws = centred.shape
    total, last_lag = chains * draws, 2 * max((draws - 1) // 2, 1) - 2
    for row in range(out.size):
        draws_of_row, known = centred[row], autocovariances[row]
        variance = _autocovariance(draws_of_row, known, 0)
        within, total_variance = variance * draws / (draws - 1), variance + between[row]
        tau, ceiling, lag = -1.0, math.inf, 0
        while True:
            even = 1 - (within - _autocovariance(draws_of_row, known, lag)) / total_variance
            odd = 1 - (within - _autocovariance(draws_of_row, known, lag + 1)) / total_variance
            even = even if lag else 1.0
            needs_more_lags = lag == _EARLY_LAGS and not autocovariances.size
            if not even + odd > 0 or lag == last_lag or needs_more_lags:
                break
            ceiling = min(ceiling, even + odd)
            tau, lag = tau + 2 * ceiling, lag + 2
        tau += even if even > 0 or even + odd >= 0 else 0.0
        tau = max(tau, 1 / math.log10(total))
        size = total / tau if math.isfinite(total_variance) else math.nan
        out[row] = _NEEDS_MORE_LAGS if needs_more_lags else total if total_variance == 0 else size


@routine
def _autocovariance(chains: Floats, autocovariances: Floats, lag: int) -> float:
    if autocovariances.size:
        return autocovariances[lag]
    product = 0.0
    for chain in range(len(chains)):
        product += dot(chains[chain, lag:], chains[chain])
    return product / chains.size
