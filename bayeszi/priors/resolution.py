"""Lay the priors that a user gives over a family's defaults."""

from collections.abc import Collection, Mapping

from bayeszi.errors import BayesziError, unknown
from bayeszi.priors.parameters import Layout, Parameter
from bayeszi.priors.parsing import parse_prior

PriorSpec = Mapping[str, str] | str | None


def resolve_priors(defaults: Layout, given: PriorSpec) -> Layout:
    """Replace defaults by the priors that a user gave, and check that they suit their parameters.

    A key names a parameter, a term in all components, or one entry. The narrower key wins.
    """
    if given is None:
        return defaults
    if isinstance(given, str) and given.strip() == "flat":
        given = {each.name: "flat" for each in defaults if not each.transform.refusal}
    if not isinstance(given, Mapping):
        raise BayesziError(
            f"priors must be 'flat' or a dict such as {{'coef': 'normal(0, 2.5)'}}, not {given!r}."
        )
    transforms = {each.name: each.transform.bound(each, defaults) for each in defaults}
    for each in transforms.values():
        if each.refusal and any(defaults.owner(key) is each.parameter for key in given):
            raise BayesziError(each.refusal.format(self=each))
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
    layout = defaults.with_priors({name: x.checked(priors[name]) for name, x in transforms.items()})
    layout.require_valid(layout.constants, "its prior")
    for _, population in layout.populations:
        if layout[population.sd].flat.any():
            raise BayesziError(
                f"A flat prior on {population.sd} can make the posterior improper, as it does with "
                "few groups or with groups of all zeros. Give it a proper one, such as "
                "'half_normal(1)'."
            )
    return layout


def _terms(parameter: Parameter) -> dict[str, list[int]]:
    """Give the entries of keys such as `coef[x]`, which in a mixture cover every component."""
    if (split := parameter.by_component) is None:
        return {}
    places = (sorted(set(column)) for column in split.places.T.tolist())
    return {f"{parameter.name}[{term}]": x for term, x in zip(split.terms, places, strict=False)}


def matching_label(key: object, labels: Collection[str]) -> str | None:
    """Find the one label that a user's key means, however it is spaced and quoted."""
    matches = [x for x in labels if x == key] or [x for x in labels if _bare(x) == _bare(str(key))]
    return matches[0] if len(matches) == 1 else None


def _bare(label: str) -> str:
    return label.replace(" ", "").replace("**", "^").replace('"', "'")
