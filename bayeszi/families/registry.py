"""Register every family by name, and configure one for a model."""

from dataclasses import replace

from bayeszi.data.formulas.formula import BAR, MEAN, Formula
from bayeszi.data.formulas.left_side import ONE_TRIAL
from bayeszi.errors import BayesziError, listing
from bayeszi.families.base import Base
from bayeszi.families.bases.bernoulli import Bernoulli, NamedForItsLink
from bayeszi.families.bases.beta import Beta
from bayeszi.families.bases.beta_binomial import BetaBinomial
from bayeszi.families.bases.binomial import Binomial
from bayeszi.families.bases.gamma import Gamma
from bayeszi.families.bases.negbin import NegativeBinomial
from bayeszi.families.bases.negbin1 import NegativeBinomial1
from bayeszi.families.bases.normal import LogNormal, Normal
from bayeszi.families.bases.poisson import Poisson
from bayeszi.families.bases.tweedie import Tweedie
from bayeszi.families.contract import Family, Options
from bayeszi.families.distribution import Distribution
from bayeszi.families.likelihood.kernel import Kernel
from bayeszi.families.links import LINKS, LOGIT, PROBIT
from bayeszi.families.mixtures.kinds import KINDS
from bayeszi.families.mixtures.regressions import RegressionMixture
from bayeszi.families.names import MIXTURE, canonical_name, family_name
from bayeszi.families.regression import Regression
from bayeszi.families.supports import BINARY
from bayeszi.families.truncation import Truncated
from bayeszi.families.zeros import Hurdle, Inflated, ZeroOne

FAMILIES: dict[str, Family] = {}
BASES: list[str] = []


def register(base: Base) -> None:
    """Add a base, alone and with every zero mechanism that suits it."""
    distributions: list[Distribution] = [base]
    if base.support != BINARY and not base.support.point_masses:
        distributions.append(Hurdle(base))
        if base.support.is_discrete:
            distributions += [Inflated(base), Truncated(base)]
        if 1 in base.support.edges:
            distributions.append(ZeroOne(base))
    BASES.append(base.name)
    FAMILIES.update({each.name: Regression(each) for each in distributions})


register(Poisson())
register(NegativeBinomial())
register(NegativeBinomial1())
register(Binomial())
register(BetaBinomial())
register(Beta())
register(Gamma())
register(LogNormal())
register(Normal())
register(Tweedie())
register(Bernoulli())
register(NamedForItsLink(PROBIT))
register(NamedForItsLink(LOGIT))
FAMILIES.update({family_name(MIXTURE, x.base.name): RegressionMixture(x) for x in KINDS})


def every_kernel() -> dict[str, Kernel]:
    """Give the kernels of all families with all their links, by identity."""
    for family in FAMILIES.values():
        if isinstance(family, Regression) and isinstance(family.distribution, Base | Truncated):
            for link in LINKS.values():
                # Some kernels are declared only when a density is first asked for.
                _ = family.distribution.with_links({MEAN: link}).density
    return Kernel.declared


def find_family(name: str) -> Family:
    is_canonical = isinstance(name, str) and name in FAMILIES
    return FAMILIES[name if is_canonical else canonical_name(name, FAMILIES, BASES)]


def configure_family(name: str, formula: Formula, options: Options) -> tuple[Family, Formula]:
    """Give the named family with its options set, and the formula in that family's names.

    An option or a part of the formula that it cannot use is refused.
    """
    family = find_family(name)
    if "link" not in family.options and options.link == family.link:
        options = options._replace(link=None)
    lacks = {
        "link": f"always has the {family.link} link",
        "zero_link": "has no zero part",
        **dict.fromkeys(("components", "shared", "membership_by"), "is no mixture"),
        "covariance": "does not take several columns, as gaussian_mixture does",
    }
    for option, default in Options._field_defaults.items():
        if option not in family.options and getattr(options, option) != default:
            raise BayesziError(f"The family {name} {lacks[option]}. Leave out {option}.")
    _require_one_formula_each(name, family, [written for written, _ in formula.predictors])
    is_bound, formula = formula.left.joint, replace(formula, left=family.left_side(formula.left))
    if formula.left.trials and not family.support.has_trials:
        several = " For several responses, use gaussian_mixture." if is_bound else ""
        raise BayesziError(
            f"The family {name} takes no trials. For successes out of trials, use binomial or "
            f"beta_binomial, alone or as zi_ or hurdle_, or binomial_mixture.{several}"
        )
    if family.support.has_trials and not formula.left.trials:
        formula = replace(formula, left=formula.left._replace(trials=ONE_TRIAL))
    formula = formula.renamed(family.parameter_names)
    return family.configured(formula, options), formula


def _require_one_formula_each(name: str, family: Family, written: list[str]) -> None:
    known, seen = family.parameter_names, set()
    listed = f"The parameters of {name} are: {listing(dict.fromkeys(known.values()))}."
    for spelling in written:
        if spelling == BAR and spelling not in known:
            raise BayesziError(
                f"The family {name} has no zero part. Leave out the formula from | on, or choose a "
                f"zero-inflated or hurdle family. {listed}"
            )
        if spelling not in known:
            raise BayesziError(
                f"There is a formula for {spelling}, but {name} has no such parameter. {listed} "
                "Correct the name, or choose another family."
            )
        if known[spelling] in seen:
            raise BayesziError(
                f"There are two formulas for {known[spelling]}. Keep one: the part after the first "
                f"~ is that of mu, and the part after a | that of the zeros. {listed}"
            )
        seen.add(known[spelling])
