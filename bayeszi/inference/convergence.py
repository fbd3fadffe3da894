"""ArviZ's summary table, computed for many parameters at once.

The estimators are those of Vehtari, Gelman, Simpson, Carpenter and Buerkner (2021), and the tests
hold them equal to ArviZ 1's. They are repeated here because samplers consult them to know when to
stop, and ArviZ takes longer to import and to run than a whole fit.
"""

import numpy as np
import pandas as pd
from scipy import fft, special

from bayeszi.arrays import Floats

INTERVAL = (0.055, 0.945)
COLUMNS = [
    "mean", "sd", "eti89_lb", "eti89_ub", "ess_bulk", "ess_tail", "r_hat", "mcse_mean", "mcse_sd",
]  # fmt: skip
FEWEST_DRAWS = 8
_TAILS = (0.11, 0.89)
_NUMBERS_AT_ONCE = 50_000
_EARLY_LAGS = 24


def summarise(values: Floats, labels: list[str]) -> pd.DataFrame:
    """A row for each label, from draws shaped (chains, draws, labels)."""
    chains, draws, size = values.shape
    halves = 2 * chains * (draws // 2)
    scores = special.ndtri((np.arange(2 * halves - 1) / 2 + 5 / 8) / (halves + 1 / 4))
    step = max(1, _NUMBERS_AT_ONCE // (chains * draws))
    with np.errstate(all="ignore"):  # a chain that never moved gives NaN, which is reported
        rows = [
            _summary_rows(np.moveaxis(values[..., start : start + step], -1, 0).copy(), scores)
            for start in range(0, size, step)
        ]
    return pd.DataFrame(np.vstack(rows), index=labels, columns=COLUMNS)


def _summary_rows(x: Floats, scores: Floats) -> Floats:
    """`x` is shaped (parameters, chains, draws)."""
    flat = x.reshape(len(x), -1)
    mean, sd = flat.mean(axis=1), flat.std(axis=1, ddof=1)
    lower, upper, *tails = _quantiles(np.sort(flat), (*INTERVAL, *_TAILS))
    half = x.shape[2] // 2
    split = np.concatenate([x[..., :half], x[..., -half:]], axis=1)

    ranked, median = _normal_scores(split, scores)
    folded, _ = _normal_scores(abs(split - median[:, None, None]), scores)
    r_hat = np.fmax(_r_hat(ranked), _r_hat(folded)) if x.shape[1] > 1 else np.full(len(x), np.nan)
    ess_tail = np.minimum(*(ess(1.0 * (split <= tail[:, None, None])) for tail in tails))

    centred = split - mean[:, None, None]
    squares = (flat - mean[:, None]) ** 2
    mcse_sd = np.sqrt(squares.var(axis=1) / ess(centred**2) / squares.mean(axis=1) / 4)
    mcse_mean = sd / np.sqrt(ess(centred))
    return np.c_[mean, sd, lower, upper, ess(ranked), ess_tail, r_hat, mcse_mean, mcse_sd]


def _quantiles(ordered: Floats, levels: tuple[float, ...]) -> Floats:
    position = np.array(levels) * (ordered.shape[1] - 1)
    below = position.astype(int)
    low, high = ordered[:, below], ordered[:, below + 1]
    return np.asarray(low + (high - low) * (position - below)).T


def _normal_scores(x: Floats, scores: Floats) -> tuple[Floats, Floats]:
    """Each draw's normal score, ties at their mean rank, and each parameter's median."""
    flat = x.reshape(len(x), -1)
    size = flat.shape[1]
    order = (flat.argsort(axis=1) + size * np.arange(len(x))[:, None]).ravel()
    ordered = flat.ravel()[order]
    opens_run = np.r_[True, ordered[1:] != ordered[:-1]]
    opens_run[::size] = True
    starts = np.flatnonzero(opens_run)
    lengths = np.diff(starts, append=ordered.size)
    ranked = np.empty(ordered.size)
    ranked[order] = np.repeat(scores[2 * (starts % size) + lengths - 1], lengths)
    return ranked.reshape(x.shape), _quantiles(ordered.reshape(flat.shape), (0.5,))[0]


def _r_hat(x: Floats) -> Floats:
    between, within = x.mean(axis=2).var(axis=1, ddof=1), x.var(axis=2, ddof=1).mean(axis=1)
    return np.asarray(np.sqrt(between / within + 1 - 1 / x.shape[2]))


def ess(x: Floats) -> Floats:
    """Effective sample sizes for `x` shaped (parameters, chains, draws), by Geyer's sequence."""
    _, chains, draws = x.shape
    means = x.mean(axis=2)
    centred = x - means[..., None]
    between = means.var(axis=1, ddof=1) if chains > 1 else np.zeros(len(x))
    lags = 2 * max((draws - 1) // 2, 1)

    # Good chains forget within a few lags, which cost less than a Fourier transform.
    padded = np.concatenate([centred, np.zeros((len(x), chains, _EARLY_LAGS))], axis=2)
    line = padded.reshape(len(x), -1)
    early = [
        np.vecdot(line[:, k:], line[:, : line.shape[1] - k]) for k in range(min(lags, _EARLY_LAGS))
    ]
    time, settled = _autocorrelation_time(np.stack(early, 1) / (chains * draws), between, draws)
    if not settled.all():
        length = fft.next_fast_len(2 * draws, real=True)
        power = (abs(fft.rfft(centred[~settled], length)) ** 2).mean(axis=1)
        covariance = fft.irfft(power, length)[:, :lags] / draws
        time[~settled] = _autocorrelation_time(covariance, between[~settled], draws)[0]
    total = chains * draws
    return np.where(early[0] + between == 0, total, total / np.maximum(time, 1 / np.log10(total)))


def _autocorrelation_time(covariance: Floats, between: Floats, draws: int) -> tuple[Floats, Floats]:
    """Sum pairs of autocorrelations while they stay positive; and say whether they ever stopped."""
    variance = covariance[:, :1]
    rho = 1 - (variance * draws / (draws - 1) - covariance) / (variance + between[:, None])
    rho[:, 0] = 1.0
    pairs = rho[:, ::2] + rho[:, 1::2]
    settled = (pairs <= 0).any(axis=1)
    last = np.where(settled, (pairs <= 0).argmax(axis=1), pairs.shape[1] - 1)
    before = np.arange(pairs.shape[1]) < last[:, None]
    total = np.sum(np.minimum.accumulate(pairs, axis=1) * before, axis=1)
    rows = np.arange(len(rho))
    even = rho[rows, 2 * last]
    return 2 * total - 1 + np.where((even > 0) | (pairs[rows, last] >= 0), even, 0.0), settled
