"""Lay the priors that a user gives over a family's defaults."""

from collections.abc import Collection, Mapping

import numpy as np

from bayeszi.errors import BayesziError, unknown
from bayeszi.priors.column_covariances import COR, INVERSE_WISHART, SIGMA
from bayeszi.priors.distributions import Prior, uniform
from bayeszi.priors.domains import SIMPLEX
from bayeszi.priors.parameters import Layout, Parameter, require_in_domain
from bayeszi.priors.parsing import parse_prior

PriorSpec = Mapping[str, str] | str | None
_LEAST_ETA = 0.5


def resolve_priors(defaults: Layout, given: PriorSpec) -> Layout:
    """A key names a parameter, a term in all components, or one entry. The narrower wins."""
    if given is None:
        return defaults
    if isinstance(given, str) and given.strip() == "flat":
        given = {each.name: "flat" for each in defaults if not (each.population or each.columns)}
    if not isinstance(given, Mapping):
        raise BayesziError(
            f"priors must be 'flat' or a dict such as {{'coef': 'normal(0, 2.5)'}}, not {given!r}."
        )
    for each, population in defaults.populations:
        if any(defaults.owner(key) is each for key in given):
            raise BayesziError(
                f"{each.name} is normal with sd {population.sd}. Put the prior on that."
            )
    if defaults.columns and any(defaults.owner(key) is defaults[COR] for key in given):
        raise BayesziError(
            f"{COR} has one prior with {SIGMA}: give that {INVERSE_WISHART}(df, scale), where a "
            "higher df holds the correlations nearer to 0. For none, use covariance='diagonal'."
        )
    terms = {key: (p, entries) for p in defaults for key, entries in _terms(p).items()}
    entries = {label: (p, [i]) for p in defaults if p.dim for i, label in enumerate(p.labels)}
    priors, named = {each.name: list(each.priors) for each in defaults}, terms | entries
    chosen = {key: key if key in priors else matching_label(key, named) for key in given}
    for key in sorted(given, key=lambda x: (x not in priors, chosen[x] in entries)):
        if key in priors:
            priors[key] = list(parse_prior(given[key], key, len(priors[key])))
            continue
        if (label := chosen[key]) is None:
            raise unknown("parameter in priors", key, [*priors, *named])
        parameter, places = named[label]
        for index, prior in zip(places, parse_prior(given[key], key, len(places)), strict=True):
            priors[parameter.name][index] = prior
    layout = defaults.with_priors({p.name: _checked(p, priors[p.name]) for p in defaults})
    _check_inverse_wishart(layout)
    for each in layout:
        require_in_domain(each, each.constants, "its prior")
    for _, population in layout.populations:
        if layout[population.sd].flat.any():
            raise BayesziError(
                f"A flat prior on {population.sd} can make the posterior "
                "improper, as it does with few "
                "groups or with groups of all zeros. Give it a proper one, "
                "such as 'half_normal(1)'."
            )
    return layout


def _terms(parameter: Parameter) -> dict[str, list[int]]:
    """In a mixture, `coef[x]` stands for that coefficient in every component."""
    if (own := parameter.by_component) is None:
        return {}
    places = (sorted(set(column)) for column in own.places.T.tolist())
    return {f"{parameter.name}[{term}]": x for term, x in zip(own.terms, places, strict=False)}


def matching_label(key: object, labels: Collection[str]) -> str | None:
    """The label that a user means, however it is spaced and quoted."""
    matches = [x for x in labels if x == key] or [x for x in labels if _bare(x) == _bare(str(key))]
    return matches[0] if len(matches) == 1 else None


def _bare(label: str) -> str:
    return label.replace(" ", "").replace("**", "^").replace('"', "'")


def _checked(parameter: Parameter, priors: list[Prior]) -> tuple[Prior, ...]:
    """Refuse priors that do not suit the parameter, and name flat ones that are really proper."""
    if parameter.matrices:
        return _checked_lkj(parameter, priors)
    if any(prior.name == "lkj" for prior in priors):
        raise BayesziError(f"lkj is a prior for group_cor, not for {parameter.name}.")
    if parameter.domain.is_finite:
        priors = [uniform(parameter.domain) if each.is_flat else each for each in priors]
    names = {prior.name for prior in priors}
    if parameter.domain == SIMPLEX:
        if names == {"dirichlet"} and len(priors) == 1:
            return (Prior("constant", (1.0,)),)
        if names == {"beta"} and priors == [priors[0]] * 2:
            return tuple(Prior("dirichlet", (a,)) for a in priors[0].arguments)
        if names not in ({"dirichlet"}, {"constant"}):
            raise BayesziError(
                f"{parameter.name} sums to 1, so it takes one prior as a whole: dirichlet(...) or "
                "constant(...)."
            )
    elif "dirichlet" in names:
        raise BayesziError(f"dirichlet is a prior for mixture weights, not for {parameter.name}.")
    for label, prior in zip(parameter.labels, priors, strict=True):
        if prior.is_truncated(parameter.domain) and not prior.mass(parameter.domain) > 1e-12:
            raise BayesziError(
                f"{label} is {parameter.domain.phrase}, where its prior {prior} has next to no "
                "mass. A prior applies to the parameter as reported, not to its log or log odds."
            )
    return tuple(priors)


def _checked_lkj(parameter: Parameter, given: list[Prior]) -> tuple[Prior, ...]:
    priors = tuple(Prior("lkj", (1.0,)) if each.is_flat else each for each in given)
    for matrix in parameter.matrices:
        first, *others = priors[matrix.correlations]
        if first.name != "lkj" or any(each != first for each in others):
            raise BayesziError(
                f"The correlations of {matrix.term} take one prior together, such as lkj(2). To "
                "hold them at 0, write || for its bar."
            )
        if first.arguments[0] < _LEAST_ETA:
            raise BayesziError(
                f"{first} puts correlations so near to 1 and -1 that they cannot be computed with. "
                f"Use an eta of at least {_LEAST_ETA}; lkj(1) is uniform."
            )
    return priors


def _check_inverse_wishart(layout: Layout) -> None:
    for each in layout:
        is_wishart = [prior.name == INVERSE_WISHART for prior in each.priors]
        if not (layout.columns and each.name == SIGMA):
            if any(is_wishart):
                raise BayesziError(
                    f"{INVERSE_WISHART} is a prior for the {SIGMA} of several columns with full "
                    f"or shared covariance, not for this {each.name}."
                )
            continue
        if not all(is_wishart):
            raise BayesziError(
                f"With correlated columns, {SIGMA} takes only {INVERSE_WISHART}(df, scale), which "
                "keeps a component from collapsing onto a line. For other priors, use "
                "covariance='diagonal' or 'spherical'."
            )
        width = layout.columns.width
        dofs = layout.columns.by_matrix(np.array([prior.arguments[0] for prior in each.priors]))
        if np.ptp(dofs, axis=1).any() or dofs.min() < width:
            raise BayesziError(
                f"The df of {INVERSE_WISHART} must be the same for all {width} columns, and at "
                f"least {width}. Only its scale is a column's own."
            )
