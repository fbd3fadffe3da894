"""Lay the priors that a user gives over a family's defaults."""

from collections.abc import Mapping

from bayeszi.errors import BayesziError, unknown
from bayeszi.priors.distributions import Prior, uniform
from bayeszi.priors.intervals import SIMPLEX
from bayeszi.priors.parameters import Layout, Parameter, require_in_domain
from bayeszi.priors.parsing import parse_prior

PriorSpec = Mapping[str, str] | str | None
_LEAST_ETA = 0.5


def resolve_priors(defaults: Layout, given: PriorSpec) -> Layout:
    """A key names a whole parameter or one entry of it; the entry wins."""
    if given is None:
        return defaults
    if isinstance(given, str) and given.strip() == "flat":
        given = {each.name: "flat" for each in defaults if not each.population}
    if not isinstance(given, Mapping):
        raise BayesziError(
            f"priors must be 'flat' or a dict such as {{'coef': 'normal(0, 2.5)'}}, not {given!r}."
        )
    for each, population in defaults.populations:
        if any(defaults.owner(key) is each for key in given):
            raise BayesziError(
                f"{each.name} is normal with sd {population.sd}. Put the prior on that."
            )
    entries = {label: (p, i) for p in defaults if p.dim for i, label in enumerate(p.labels)}
    priors = {each.name: list(each.priors) for each in defaults}
    for key, text in sorted(given.items(), key=lambda item: item[0] not in priors):
        if key in priors:
            priors[key] = list(parse_prior(text, key, len(priors[key])))
            continue
        matches = [key] if key in entries else [x for x in entries if _bare(x) == _bare(str(key))]
        if len(matches) != 1:
            raise unknown("parameter in priors", key, [*priors, *entries])
        parameter, index = entries[matches[0]]
        priors[parameter.name][index] = parse_prior(text, key)[0]
    layout = defaults.with_priors({p.name: _checked(p, priors[p.name]) for p in defaults})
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
