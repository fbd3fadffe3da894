"""Make a model from arguments or from a model file, or load a saved fit."""

import os
from collections.abc import Sequence
from typing import Any

from bayeszi.api.fit import Fit
from bayeszi.api.model import Model
from bayeszi.priors.resolution import PriorSpec
from bayeszi.target.specification import specify


def model(
    formula: str,
    data: Any,
    family: str,
    *,
    priors: PriorSpec = None,
    components: int | None = None,
    weights: str | None = None,
    link: str | None = None,
    zero_link: str = "logit",
    missing: str = "drop",
    shared: str | Sequence[str] | None = None,
    membership_by: str | None = None,
    covariance: str | None = None,
) -> Model:
    """Describe a model. The data are checked now, and nothing is fitted yet.

    Parameters
    ----------
    formula
        `"y ~ count part | zero part"`, in R's notation. Without `|` the zero part is `1`.
        A formula for any other parameter follows a semicolon, as in `"y ~ x; alpha ~ z"`.
        Successes come as `y | trials(n) ~ x` or `cbind(successes, failures) ~ x`.
        In a mixture, `y ~ x | z` has a regression on x in each component, and z predicts the
        weights. gaussian_mixture takes several columns as `cbind(a, b) ~ 1`.
    data
        A pandas, Polars or Arrow table, a dict of arrays, or a path for `read_table`.
    family
        A base: poisson, negbin, negbin1, binomial, beta_binomial, beta, gamma, lognormal, gaussian,
        tweedie, probit or logit. Or one with a zero mechanism: `hurdle_BASE`, and for counts
        `zi_BASE` (zip, zinb) or `truncated_BASE`. Or zero_one_beta. Or `BASE_mixture`, of poisson,
        negbin, binomial, gaussian, gamma or lognormal.
    priors
        Priors written as text, by parameter name or label, as in `{"coef[x]": "normal(0, 1)"}`.
        Or `"flat"`, for all parameters.
    components
        How many components a mixture has, from 1 to 20.
    weights
        The name of a column that says how many times each row was observed. For real weights
        on the log-likelihood, write `y | weights(w) ~ x`.
    link
        The mean's link in the binomial and beta families: logit (the default), probit or cloglog.
    zero_link
        The link of the zero part: logit, probit or cloglog.
    missing
        What to do about incomplete rows: "drop" them with a warning, or "raise".
    shared
        In a mixture: the names or labels that have one value for all components, as in
        `["sigma", "coef[x]"]`.
    membership_by
        In a mixture: a column of ids, all of whose rows belong to one component.
    covariance
        The form of the components' covariance matrices when the response has several columns:
        full (the default), shared, diagonal or spherical.

    Returns
    -------
    Model
        Print it to see its equations and priors, and call `fit` for the posterior.

    Examples
    --------
    >>> import bayeszi as bz
    >>> zip_model = bz.model("art ~ fem + ment | ment", bz.load_dataset("articles"), "zip")
    >>> list(zip_model.priors)[:2]
    ['coef[Intercept]', 'coef[fem[T.Women]]']
    """
    specification = specify(
        formula, data, family, priors=priors, components=components, weights=weights,
        link=link, zero_link=zero_link, missing=missing, shared=shared,
        membership_by=membership_by, covariance=covariance,
    )  # fmt: skip
    return Model(specification)


def load_model(path: str | os.PathLike[str]) -> Model:
    """Read a TOML file whose keys are the arguments of `model`.

    Parameters
    ----------
    path
        The model file. Its key `data` is a path relative to it, and `dataset` names an example
        table instead.

    Returns
    -------
    Model
        The model, not yet fitted.

    Examples
    --------
    >>> import bayeszi as bz
    >>> from pathlib import Path
    >>> text = 'dataset = "plots"\\nformula = "plants ~ 1"\\nfamily = "zip"'
    >>> _ = Path("plots.toml").write_text(text)
    >>> bz.load_model("plots.toml").family
    'zip'
    """
    from bayeszi.data.files.model_file import read_model_file

    return model(**read_model_file(path))


def load(path: str | os.PathLike[str]) -> Fit[Model]:
    """Open a fit that `Fit.save` wrote. Nothing in the file is executed.

    Parameters
    ----------
    path
        The saved fit, from this release or any earlier one.

    Returns
    -------
    Fit
        The whole fit, with its model and data.

    Examples
    --------
    >>> import bayeszi as bz
    >>> fit = bz.model("plants ~ 1", bz.load_dataset("plots"), "zip").fit(seed=1)
    >>> bz.load(fit.save("plots.nc")).summary().equals(fit.summary())
    True
    """
    from bayeszi.results.storage import load_fit

    posterior, idata = load_fit(path)
    fit = Fit(Model(posterior.specification), posterior)
    fit.idata = idata
    return fit
