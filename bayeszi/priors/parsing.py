"""Read a prior such as "student_t(3, 0, 0.1)"."""

import math
import re

from bayeszi.errors import BayesziError, choose, counted
from bayeszi.priors.distributions import DISTRIBUTIONS, Prior

_CALL = re.compile(r"\s*(\w+)\s*(?:\(([^()]*)\)\s*)?")
_OFFERED = {name: x for name, x in DISTRIBUTIONS.items() if name not in ("population", "implied")}
_SIGNED_ARGUMENTS = ("mean", "value", "low", "high")
_ONE_VALUE_EACH = ("constant", "dirichlet")


def parse_prior(text: str, owner: str, size: int = 1) -> tuple[Prior, ...]:
    """Read the text into a prior for each of the `size` entries of the parameter named `owner`."""
    match = _CALL.fullmatch(text) if isinstance(text, str) else None
    if match is None:
        raise BayesziError(
            f"Cannot read the prior {text!r} for {owner}. Write it as text, as in 'normal(0, 2.5)'."
        )
    name, words = match[1], match[2].split(",") if match[2] and match[2].strip() else []
    wanted = choose("prior", name, _OFFERED).arguments
    subject = f"The prior {text.strip()!r} for {owner}"
    if name in _ONE_VALUE_EACH:
        if len(words) not in (1, size):
            raise BayesziError(
                f"{subject} has {counted(len(words), 'value')} for {counted(size, 'number')}. "
                "Give one for all, or one each."
            )
        priors = tuple(Prior(name, (_number(word, wanted[0], subject),)) for word in words)
        return priors * (size // len(words))
    if len(words) != len(wanted):
        raise BayesziError(
            f"{subject} has {counted(len(words), 'argument')}. Write {name}({', '.join(wanted)})."
        )
    pairs = zip(words, wanted, strict=True)
    prior = Prior(name, tuple(_number(word, role, subject) for word, role in pairs))
    if not prior.support.low < prior.support.high:
        raise BayesziError(f"{subject} needs its low bound below its high one.")
    return (prior,) * size


def _number(word: str, role: str, subject: str) -> float:
    """Read one argument of a prior. `role` is its name, and `subject` begins any message."""
    keyword, _, digits = word.rpartition("=")
    if keyword and keyword.strip() != role:
        raise BayesziError(f"{subject} has {keyword.strip()} in the place of {role}.")
    try:
        value = float(digits)
    except ValueError:
        value = math.nan
    least = -1e150 if role in _SIGNED_ARGUMENTS else 1e-150
    if not least <= value <= 1e150:
        kind = "finite" if role in _SIGNED_ARGUMENTS else "positive, finite"
        raise BayesziError(
            f"{subject} needs a {kind} number as its {role}, not {digits.strip()!r}."
        )
    return value
