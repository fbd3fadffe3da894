"""The prior distributions, each declared once for the kernels, SciPy and PyMC."""

from collections.abc import Callable
from dataclasses import dataclass
from math import lgamma, log, pi
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from bayeszi.arrays import Floats
from bayeszi.priors.domains import CORRELATION, POSITIVE, REAL, SIMPLEX, UNIT, Interval

NO_SHAPE, NORMAL, STUDENT, LOGISTIC, LOG_NORMAL, LINEAR, RECIPROCAL = range(7)
_SHAPES: dict[int, Callable[[Floats, float], Floats | float]] = {
    NO_SHAPE: lambda z, dof: 0.0,
    NORMAL: lambda z, dof: -(z**2) / 2,
    STUDENT: lambda z, dof: -(dof + 1) / 2 * np.log1p(z**2 / dof),
    LOGISTIC: lambda z, dof: 2 * special.log_expit(z) - z,
    LOG_NORMAL: lambda z, dof: -(z**2) / 2,
    LINEAR: lambda z, dof: -z,
    RECIPROCAL: lambda z, dof: -1 / z,
}


class Form(NamedTuple):
    """A log density in the one form that compiled code evaluates.

        constant + shape(z) + log_power log(x) + log1m_power log(1 - x)

    Here z = (x - location) / scale, with log(x) in place of x for the lognormal. `shape` chooses
    one of `_SHAPES`, and `dof` is the degrees of freedom of Student's t.
    """

    constant: float = 0.0
    shape: int = NO_SHAPE
    location: float = 0.0
    scale: float = 1.0
    dof: float = 0.0
    log_power: float = 0.0
    log1m_power: float = 0.0

    def log_density(self, x: Floats) -> Floats:
        """Evaluate it within its support, without the slow import of `scipy.stats`."""
        z = ((np.log(x) if self.shape == LOG_NORMAL else x) - self.location) / self.scale
        powers = special.xlogy(self.log_power, x) + special.xlog1py(self.log1m_power, -x)
        return np.asarray(self.constant + _SHAPES[self.shape](z, self.dof) + powers)


@dataclass(frozen=True)
class Distribution:
    """A kind of prior, such as the normal, without values for its arguments."""

    arguments: tuple[str, ...]
    support: Interval | None
    """The values that it can take, or None if its arguments are its bounds."""
    form: Callable[..., Form]
    """A function from the arguments to the log density."""
    scipy: Callable[..., Any] | None = None
    """A function from `scipy.stats` and the arguments to a frozen distribution."""
    pymc: tuple[str, ...] = ()
    """The name of PyMC's class, and then PyMC's names for the arguments."""
    cdf: Callable[..., Floats] | None = None
    """A function of x and the arguments. Checking a fit with it spares importing `scipy.stats`."""


def _log_gauss(sd: float) -> float:
    return -log(sd) - 0.5 * log(2 * pi)


def _student(df: float, mean: float, scale: float) -> Form:
    constant = lgamma((df + 1) / 2) - lgamma(df / 2) - 0.5 * log(df * pi) - log(scale)
    return Form(constant, STUDENT, mean, scale, df)


DISTRIBUTIONS = {
    "normal": Distribution(
        ("mean", "sd"),
        REAL,
        lambda mean, sd: Form(_log_gauss(sd), NORMAL, mean, sd),
        lambda stats, mean, sd: stats.norm(mean, sd),
        ("Normal", "mu", "sigma"),
        lambda x, mean, sd: special.ndtr((x - mean) / sd),
    ),
    "student_t": Distribution(
        ("df", "mean", "scale"),
        REAL,
        _student,
        lambda stats, df, mean, scale: stats.t(df, mean, scale),
        ("StudentT", "nu", "mu", "sigma"),
        lambda x, df, mean, scale: special.stdtr(df, (x - mean) / scale),
    ),
    "logistic": Distribution(
        ("mean", "scale"),
        REAL,
        lambda mean, scale: Form(-log(scale), LOGISTIC, mean, scale),
        lambda stats, mean, scale: stats.logistic(mean, scale),
        ("Logistic", "mu", "s"),
        lambda x, mean, scale: special.expit((x - mean) / scale),
    ),
    "half_normal": Distribution(
        ("sd",),
        POSITIVE,
        lambda sd: Form(log(2) + _log_gauss(sd), NORMAL, 0.0, sd),
        lambda stats, sd: stats.halfnorm(scale=sd),
        ("HalfNormal", "sigma"),
        lambda x, sd: special.erf(x / sd / np.sqrt(2)),
    ),
    "lognormal": Distribution(
        ("mean", "sd"),
        POSITIVE,
        lambda mean, sd: Form(_log_gauss(sd), LOG_NORMAL, mean, sd, log_power=-1.0),
        lambda stats, mean, sd: stats.lognorm(sd, scale=np.exp(mean)),
        ("LogNormal", "mu", "sigma"),
        lambda x, mean, sd: special.ndtr((np.log(x) - mean) / sd),
    ),
    "exponential": Distribution(
        ("rate",),
        POSITIVE,
        lambda rate: Form(log(rate), LINEAR, scale=1 / rate),
        lambda stats, rate: stats.expon(scale=1 / rate),
        ("Exponential", "lam"),
        lambda x, rate: -np.expm1(-rate * x),
    ),
    "gamma": Distribution(
        ("shape", "rate"),
        POSITIVE,
        lambda a, rate: Form(a * log(rate) - lgamma(a), LINEAR, scale=1 / rate, log_power=a - 1),
        lambda stats, a, rate: stats.gamma(a, scale=1 / rate),
        ("Gamma", "alpha", "beta"),
        lambda x, a, rate: special.gammainc(a, rate * x),
    ),
    "inv_gamma": Distribution(
        ("shape", "scale"),
        POSITIVE,
        lambda a, b: Form(a * log(b) - lgamma(a), RECIPROCAL, scale=b, log_power=-a - 1),
        lambda stats, a, b: stats.invgamma(a, scale=b),
        ("InverseGamma", "alpha", "beta"),
        lambda x, a, b: special.gammaincc(a, b / x),
    ),
    "beta": Distribution(
        ("a", "b"),
        UNIT,
        lambda a, b: Form(-special.betaln(a, b), log_power=a - 1, log1m_power=b - 1),
        lambda stats, a, b: stats.beta(a, b),
        ("Beta", "alpha", "beta"),
        lambda x, a, b: special.betainc(a, b, x),
    ),
    "uniform": Distribution(
        ("low", "high"),
        None,
        lambda low, high: Form(-log(high - low)),
        lambda stats, low, high: stats.uniform(low, high - low),
        ("Uniform", "lower", "upper"),
        lambda x, low, high: (x - low) / (high - low),
    ),
    # Each share holds one concentration. `Simplex` adds log Gamma(sum of concentrations).
    "dirichlet": Distribution(
        ("concentration",), SIMPLEX, lambda a: Form(-lgamma(a), log_power=a - 1)
    ),
    # The density of a whole correlation matrix is left to the transform `Correlations`.
    "lkj": Distribution(("eta",), CORRELATION, lambda eta: Form()),
    # The sds of a covariance matrix hold this prior. `column_covariances` has its density.
    "inv_wishart": Distribution(("df", "scale"), POSITIVE, lambda df, scale: Form()),
    # This marks a correlation in such a matrix. Users cannot ask for it.
    "implied": Distribution((), CORRELATION, Form),
    "flat": Distribution((), REAL, Form, pymc=("Flat",)),
    # This marks an effect of a penalised term, as `Population` describes. Users cannot ask for it.
    "population": Distribution((), REAL, lambda: Form(_log_gauss(1.0))),
    "constant": Distribution(("value",), REAL, lambda value: Form()),
}


class Tilt(NamedTuple):
    """A mark that a prior is on x / unit^(high - by), and not on x itself.

    `by` names another parameter, and `high` is its upper bound. See `transforms.shear`.
    """

    by: str
    log_unit: float


@dataclass(frozen=True)
class Prior:
    """The prior of one number. Where it exceeds its parameter's domain, it is truncated."""

    name: str
    arguments: tuple[float, ...] = ()
    at_centre: bool = False
    """Whether an intercept's prior is on the linear predictor at the predictors' means."""
    tilt: Tilt | None = None
    is_joint: bool = False
    """Whether it is one of the conditional normals that make up a `JointNormal`."""

    def __str__(self) -> str:
        text = self.written("{:.4g}")
        return f"{text} at the predictors' means" if self.at_centre else text

    def written(self, number: str = "{!r}") -> str:
        """Write it as a user would, with each argument in the format `number`."""
        arguments = ", ".join(number.format(float(x)) for x in self.arguments)
        return f"{self.name}({arguments})" if arguments else self.name

    @property
    def distribution(self) -> Distribution:
        return DISTRIBUTIONS[self.name]

    @property
    def support(self) -> Interval:
        return self.distribution.support or Interval(*self.arguments)

    @property
    def is_fixed(self) -> bool:
        return self.name == "constant"

    @property
    def is_flat(self) -> bool:
        return self.name == "flat"

    @property
    def is_symmetric(self) -> bool:
        """Whether it is symmetric about 0."""
        if self.name == "uniform" or self.is_fixed:
            return not sum(self.arguments)
        return self.support == REAL and not self.distribution.form(*self.arguments).location

    def is_truncated(self, domain: Interval) -> bool:
        """Say whether it has mass outside the domain, which must then be cut off."""
        return self.distribution.scipy is not None and not domain.covers(self.support)

    def form(self, domain: Interval) -> Form:
        """Give its log density for compiled code, normalised over the domain."""
        form = self.distribution.form(*self.arguments)
        if self.is_truncated(domain):
            return form._replace(constant=form.constant - log(self.mass(domain)))
        return form

    def mass(self, domain: Interval) -> float:
        """Give the probability of the domain before any truncation."""
        return float(-np.diff(self._frozen().sf(domain.bounds))[0])

    def cdf(self, x: float, domain: Interval) -> float:
        assert self.distribution.cdf is not None
        low, high = (domain & self.support).bounds
        with np.errstate(divide="ignore"):
            below, at, above = self.distribution.cdf(np.array([low, x, high]), *self.arguments)
        return float((at - below) / (above - below))

    def log_density(self, values: Floats, domain: Interval) -> Floats:
        """Give the log density by SciPy. It is 0 for flat, constant and multivariate priors."""
        if self.distribution.scipy is None:
            return np.zeros_like(values)
        return np.asarray(self._frozen().logpdf(values)) - log(self.mass(domain))

    def draw(self, domain: Interval, count: int, rng: np.random.Generator) -> Floats:
        if self.is_fixed:
            return np.full(count, self.arguments[0])
        return self.quantiles(domain, rng.random(count))

    def quantiles(self, domain: Interval, levels: Any) -> Floats:
        """Give the quantiles of the prior, once it is truncated to the domain."""
        frozen = self._frozen()
        above_low, above_high = frozen.sf(domain.bounds)
        return np.asarray(frozen.isf(above_low + (above_high - above_low) * np.asarray(levels)))

    def _frozen(self) -> Any:
        from scipy import stats

        assert self.distribution.scipy is not None
        return self.distribution.scipy(stats, *self.arguments)


def normal(mean: float, sd: float, *, at_centre: bool = False) -> Prior:
    return Prior("normal", (float(mean), float(sd)), at_centre)


def uniform(domain: Interval) -> Prior:
    """Give the uniform prior on a finite domain, as a beta or Dirichlet where Gibbs can use one."""
    conjugate = {UNIT: Prior("beta", (1.0, 1.0)), SIMPLEX: Prior("dirichlet", (1.0,))}
    return conjugate.get(domain) or Prior("uniform", domain.bounds)


ZERO = Prior("constant", (0.0,))
