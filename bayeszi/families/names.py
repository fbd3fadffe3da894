"""Build the names of families, and translate those of brms, glmmTMB and Bambi."""

import difflib
from collections.abc import Collection

from bayeszi.errors import BayesziError, listing

INFLATED, HURDLE, TRUNCATED, MIXTURE = "zi_{}", "hurdle_{}", "truncated_{}", "{}_mixture"
ZERO_ONE = "zero_one_{}"
_SHORT = {"zi_poisson": "zip", "zi_negbin": "zinb"}
_FORMS = {
    **{form: form for form in ("{}", INFLATED, HURDLE, TRUNCATED, MIXTURE, ZERO_ONE)},
    "zero_inflated_{}": INFLATED,
}
_SYNONYMS = {
    **dict.fromkeys(("nbinom2", "negbinomial", "negativebinomial", "negative_binomial"), "negbin"),
    "nbinom1": "negbin1",
    "betabinomial": "beta_binomial",
    **dict.fromkeys(("beta_family", "Beta"), "beta"),
    "normal": "gaussian",
}
_SAME = {"zero_inflated_beta": "hurdle_beta"}
_NOT_THE_SAME = {
    "zero_one_inflated_beta": "Write zero_one_beta. Its zero_prob is P(y = 0), which is brms's "
    "zoi (1 - coi), and its one_prob is P(y = 1 given y > 0).",
    "ordbeta": "For proportions with zeros and ones, write zero_one_beta, which gives each a part.",
    "Gamma": "Write gamma. Its link is the log, where R's default is the inverse.",
    "ziGamma": "Write hurdle_gamma. Its link is the log, where R's default is the inverse.",
    "quasipoisson": "Write negbin1, whose variance is also proportional to its mean.",
    "quasibinomial": "Write beta_binomial, or for proportions without trials, beta.",
    "geometric": "Write negbin, and give alpha the prior constant(1).",
    "exponential": "Write gamma, and give alpha the prior constant(1).",
    **dict.fromkeys(
        ("compois", "com_poisson", "genpois", "nbinom12"),
        "For counts that vary more than a Poisson's, write negbin or negbin1.",
    ),
}


def family_name(form: str, base: str) -> str:
    name = form.format(base)
    return _SHORT.get(name, name)


def canonical_name(name: object, families: Collection[str], bases: Collection[str]) -> str:
    """Find which of `families` a name means, or raise an error that says what to write."""
    if not isinstance(name, str):
        raise BayesziError(f"family must be a name such as 'zip', not {name!r}. {_grammar(bases)}")
    spellings = {
        written.format(spelling): (form, base)
        for written, form in _FORMS.items()
        for spelling, base in ({base: base for base in bases} | _SYNONYMS).items()
    }
    known = {written: family_name(*meaning) for written, meaning in spellings.items()} | _SAME
    if (meant := known.get(name, name)) in families:
        return meant
    if name in _NOT_THE_SAME:
        raise BayesziError(f"There is no family {name}. {_NOT_THE_SAME[name]}")
    if name.endswith(")"):
        raise BayesziError(
            f"family is a name alone, not {name!r}. Give a link as link='probit'. {_grammar(bases)}"
        )
    if name in spellings:
        base = spellings[name][1]
        forms = (x for form in _FORMS.values() if (x := family_name(form, base)) in families)
        raise BayesziError(
            f"There is no family {name}. The families of {base} are: "
            f"{listing(dict.fromkeys(forms))}. {_grammar(bases)}"
        )
    usable = [*families, *(written for written, meant in known.items() if meant in families)]
    near = difflib.get_close_matches(name.casefold(), usable, n=1)
    hint = f" Did you mean {near[0]!r}?" if near else ""
    raise BayesziError(f"Unknown family {name!r}.{hint} {_grammar(bases)}")


def _grammar(bases: Collection[str]) -> str:
    return (
        f"A family is a base ({listing(bases, 20)}), alone or as hurdle_BASE; for counts also "
        "zi_BASE and truncated_BASE. zip and zinb are short for zi_poisson and zi_negbin. There "
        "are also zero_one_beta, and BASE_mixture for poisson, negbin, binomial, gaussian, gamma "
        "and lognormal."
    )
