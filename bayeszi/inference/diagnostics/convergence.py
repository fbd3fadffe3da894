"""Compute ArviZ's summary table for many parameters at once.

The estimators are those of Vehtari, Gelman, Simpson, Carpenter and Buerkner (2021), and the tests
hold them equal to ArviZ 1's. They are repeated here because samplers consult them to know when to
stop, and ArviZ takes longer to import and to run than a whole fit.
"""

import math

import numpy as np
import pandas as pd

from bayeszi.arrays import Floats, Integers, Mask
from bayeszi.inference.diagnostics.ranks import assign_normal_scores, quantiles, sorted_rows
from bayeszi.runtime.workers import Workers

INTERVAL = (0.055, 0.945)
"""The probabilities at the ends of the 89% equal-tailed interval."""
COLUMNS = [
    "mean", "sd", "eti89_lb", "eti89_ub", "ess_bulk", "ess_tail", "r_hat", "mcse_mean", "mcse_sd",
]  # fmt: skip
_COLUMN_INDEX = pd.Index(COLUMNS)
FEWEST_DRAWS = 8
"""The least number of draws in a chain that a fit may ask for."""
LEAST_ESS = 400
"""A fit with a smaller effective sample size is flagged, as Vehtari et al. recommend."""
_TAILS = (0.11, 0.89)
"""The tail ESS is the smaller of those of the quantiles at these probabilities."""
_LEVELS = (*INTERVAL, *_TAILS)
_NUMBERS_AT_ONCE = 50_000
"""The draws in a batch of parameters. Larger batches need fewer calls, but more memory."""
_DIRECT_LAGS = (6, 16, 40)
"""Autocovariances are summed directly up to each of these lags in turn, for the parameters that
need more. Chains that mix well need only a few, which cost less than a Fourier transform."""


def summarise(values: Floats, labels: list[str], workers: Workers | None = None) -> pd.DataFrame:
    """Tabulate the `COLUMNS` for each label, from draws shaped (chains, draws, labels)."""
    chains, draws, size = values.shape
    step = max(1, _NUMBERS_AT_ONCE // (chains * draws))

    def summarise_batch(start: int, monitor: Integers | None = None) -> Floats:
        batch = np.moveaxis(values[..., start : start + step], -1, 0).copy()
        with np.errstate(all="ignore"):  # a chain that never moved gives NaN, which is reported
            return _summary_rows(batch)

    starts = range(0, size, step)
    if workers and len(starts) > 2:
        rows = workers.map(summarise_batch, starts, "Summarising")
    else:
        rows = list(map(summarise_batch, starts))
    return pd.DataFrame(np.vstack(rows), labels, _COLUMN_INDEX.view(), copy=False)


def _summary_rows(x: Floats) -> Floats:
    """Compute the `COLUMNS` from draws shaped (parameters, chains, draws).

    Each chain is split in half, so that a drift shows as disagreement.
    """
    size, chains, draws = x.shape
    flat, half = x.reshape(size, -1), draws // 2
    split = np.concatenate([x[..., :half], x[..., -half:]], axis=2) if draws % 2 else x
    pooled = split.reshape(size, -1)
    # These are the five series whose ESS is wanted, and the one that only R-hat needs.
    series = np.empty((6, *pooled.shape))
    ranked, below_low, below_high, centred, squared, folded = series

    ascending, places = sorted_rows(pooled)
    lower, upper, low, high = quantiles(np.sort(flat) if draws % 2 else ascending, _LEVELS)
    assign_normal_scores(ascending, places, ranked)
    assign_normal_scores(*sorted_rows(abs(pooled - quantiles(ascending, (0.5,)).T)), folded)
    np.less_equal(pooled, low[:, None], out=below_low)
    np.less_equal(pooled, high[:, None], out=below_high)

    mean = flat.mean(axis=1)
    np.square(np.subtract(pooled, mean[:, None], out=centred), out=squared)
    squares = (flat - mean[:, None]) ** 2 if draws % 2 else squared
    variance, variance_of_squares = squares.mean(axis=1), squares.var(axis=1)
    sd = np.sqrt(variance * flat.shape[1] / (flat.shape[1] - 1))

    halves = series.reshape(6 * size, 2 * chains, half)
    between = _centre(halves)
    bulk, *tails, of_mean, of_sd = _effective_sizes(halves[:-size], between[:-size]).reshape(5, -1)
    r_hat = np.fmax(*(_r_hat(halves[x], between[x]) for x in (np.s_[:size], np.s_[-size:])))
    r_hat = r_hat if chains > 1 else np.full(size, np.nan)
    mcse = sd / np.sqrt(of_mean), np.sqrt(variance_of_squares / of_sd / variance / 4)
    return np.array([mean, sd, lower, upper, bulk, np.minimum(*tails), r_hat, *mcse]).T


def _centre(x: Floats) -> Floats:
    """Subtract each chain's mean in place, and give the variance of those means."""
    means = x.mean(axis=2)
    x -= means[..., None]
    return np.asarray(means.var(axis=1, ddof=min(1, x.shape[1] - 1)))


def _r_hat(centred: Floats, between: Floats) -> Floats:
    """Compute R-hat = sqrt(B / W + 1 - 1 / n) for chains of n draws.

    B is the variance of the chains' means, and W is the mean of their variances.
    """
    _, chains, draws = centred.shape
    within = np.vecdot(centred, centred).sum(axis=1) / (chains * (draws - 1))
    return np.asarray(np.sqrt(between / within + 1 - 1 / draws))


def ess(x: Floats) -> Floats:
    """Estimate effective sample sizes from draws shaped (parameters, chains, draws).

    The method is Geyer's (1992) initial monotone sequence. The chains are neither split nor ranked
    here.
    """
    centred = np.array(x, float, order="C")
    with np.errstate(all="ignore"):
        return _effective_sizes(centred, _centre(centred))


def _effective_sizes(centred: Floats, between: Floats) -> Floats:
    """Give N / tau for each parameter, where N is the number of draws in all chains."""
    size, chains, draws = centred.shape
    most_lags = 2 * max((draws - 1) // 2, 1)
    tau = np.empty(size)
    rows: Integers = np.arange(size)
    known: Floats = np.empty((size, 0))
    for lags in (*(x for x in _DIRECT_LAGS if x < most_lags), most_lags):
        known = _autocovariances(centred, known, lags)
        tau[rows], goes_on = _autocorrelation_times(known, between, chains, draws)
        if not goes_on.any():
            break
        rows, centred, known, between = (x[goes_on] for x in (rows, centred, known, between))
    return chains * draws / tau


def _autocovariances(centred: Floats, known: Floats, lags: int) -> Floats:
    """Extend the `known` mean autocovariances of the chains to this many lags."""
    _, chains, draws = centred.shape
    if lags > _DIRECT_LAGS[-1]:
        from scipy import fft

        length = fft.next_fast_len(2 * draws, real=True)
        power = (abs(fft.rfft(centred, length)) ** 2).mean(axis=1)
        return np.asarray(fft.irfft(power, length)[:, :lags] / draws)
    more = range(known.shape[1], lags)
    products = np.array([np.vecdot(centred[..., t:], centred[..., : draws - t]) for t in more])
    return np.hstack([known, products.sum(axis=2).T / (chains * draws)])


def _autocorrelation_times(
    autocovariances: Floats, between: Floats, chains: int, draws: int
) -> tuple[Floats, Mask]:
    """Give tau for each parameter, and whether its sum would go on beyond these lags.

    The autocorrelation at lag t is rho_t = 1 - (W - c_t) / V, where c_t is the chains' mean
    autocovariance, W their mean variance, and V = c_0 + `between`. Then tau = -1 + 2 sum_k (rho_2k
    + rho_2k+1). The sum ends before the first pair that is not positive, and no pair may exceed the
    one before. The first half of the pair that ends it is added too, if that is positive.
    """
    variance = autocovariances[:, 0] + between
    within = autocovariances[:, :1] * (draws / (draws - 1))
    rho = 1 - (within - autocovariances) / variance[:, None]
    rho[:, 0] = 1.0
    pairs = rho[:, ::2] + rho[:, 1::2]
    monotone = np.minimum.accumulate(pairs, axis=1)
    counts = monotone[:, :-1] > 0
    rows, last = np.arange(len(rho)), counts.sum(axis=1)
    even, pair = rho[rows, 2 * last], pairs[rows, last]
    tau = 2 * monotone[:, :-1].sum(axis=1, where=counts) - 1 + even * ((even > 0) | (pair >= 0))
    tau = np.maximum(tau, 1 / math.log10(chains * draws))
    tau[variance == 0], tau[~np.isfinite(variance)] = 1.0, np.nan
    return tau, monotone[:, -1] > 0
