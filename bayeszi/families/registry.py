"""Every family by name."""

from dataclasses import replace

from bayeszi.data.formula import Formula
from bayeszi.data.terms import term_label
from bayeszi.errors import BayesziError, choose, listing, whole_number
from bayeszi.families.binary import Binary
from bayeszi.families.contract import Family
from bayeszi.families.gamma import Gamma
from bayeszi.families.links import LINKS
from bayeszi.families.mixture import MOST_COMPONENTS, Mixture
from bayeszi.families.negbin import NegativeBinomial
from bayeszi.families.normal import LogNormal, Normal
from bayeszi.families.poisson import Poisson
from bayeszi.families.regression import Regression, Zeros

FAMILIES: dict[str, Family] = {
    "poisson": Regression(Poisson),
    "negbin": Regression(NegativeBinomial),
    "zip": Regression(Poisson, Zeros.INFLATED),
    "zinb": Regression(NegativeBinomial, Zeros.INFLATED),
    "hurdle_poisson": Regression(Poisson, Zeros.HURDLE),
    "hurdle_negbin": Regression(NegativeBinomial, Zeros.HURDLE),
    "hurdle_gamma": Regression(Gamma, Zeros.HURDLE),
    "hurdle_lognormal": Regression(LogNormal, Zeros.HURDLE),
    "probit": Binary(LINKS["probit"]),
    "logit": Binary(LINKS["logit"]),
    "poisson_mixture": Mixture(Poisson),
    "gaussian_mixture": Mixture(Normal),
}


def configure_family(name: str, formula: Formula, zero_link: str, components: int | None) -> Family:
    """The named family with its options set. An option that it cannot use is refused."""
    family, link = choose("family", name, FAMILIES), choose("zero_link", zero_link, LINKS)
    if not family.has_zero_part and (formula.has_bar or zero_link != "logit"):
        given = "the formula from | on" if formula.has_bar else "zero_link"
        raise BayesziError(
            f"The family {name} has no zero part. Leave out {given}, or choose a zero-inflated "
            "or hurdle family."
        )
    if isinstance(family, Mixture):
        _require_no_predictors(name, family, formula)
        return replace(family, size=whole_number("components", components, 1, MOST_COMPONENTS))
    if components is not None:
        raise BayesziError(f"The family {name} is no mixture. Leave out components.")
    # A constant probability is the same under every link, and has log odds as its link.
    if isinstance(family, Regression) and not formula.zero.is_constant:
        return replace(family, link=link)
    return family


def _require_no_predictors(name: str, family: Mixture, formula: Formula) -> None:
    extra = [
        each.label
        for each in formula.main.variables
        if not (family.is_discrete and each in formula.main.offsets)
    ]
    extra += [f"(1 | {term_label(term)})" for term in formula.main.groups]
    if extra or formula.main.terms != ((),):
        allowed = " + offset(log(exposure))" if family.is_discrete else ""
        raise BayesziError(
            f"The family {name} takes no predictors, but the formula has "
            f"{listing(extra) or 'one'}. "
            f"Write '{formula.response.label} ~ 1{allowed}', or fit each group by itself."
        )
