"""Shares that sum to 1, such as a mixture's weights, and their Dirichlet prior.

The coordinates u are log ratios to the last share. So w = softmax(u, 0), with Jacobian prod(w).
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from bayeszi.arrays import Floats, Mask, Tensor
from bayeszi.errors import BayesziError
from bayeszi.priors.distributions import Prior, uniform
from bayeszi.priors.transforms.contract import Context, Parts, Transform, Twin


class Simplex(Transform):
    """The transform of one vector of shares. Likelihoods take their logs."""

    @property
    def has_coordinate(self) -> Mask:
        return np.arange(self.parameter.size) < self.parameter.size - 1

    @property
    def _concentrations(self) -> Floats:
        return np.array([prior.arguments[0] for prior in self.parameter.priors])

    def start(self) -> Floats:
        return np.asarray(self.parameter.start[:-1] - self.parameter.start[-1])

    def constrain(self, values: Floats) -> None:
        u = values[..., self.entries].T.copy()  # NumPy is slow to reduce a short last axis
        odds = np.exp(u - u.max(axis=0))
        values[..., self.entries] = (odds / odds.sum(axis=0)).T

    def unconstrain(self, values: Floats) -> None:
        logs = np.log(values[..., self.entries])
        values[..., self.entries] = logs - logs[..., -1:]

    def complete(self, values: Floats) -> None:
        shares = values[..., self.entries]
        shares[..., -1] = 1 - shares[..., :-1].sum(axis=-1)

    def log_jacobian(self, values: Floats) -> Floats:
        return np.asarray(np.log(values[..., self.entries]).sum(axis=-1))

    def checked(self, priors: Sequence[Prior]) -> tuple[Prior, ...]:
        """Accept a Dirichlet prior or constants. For two shares, a beta prior is a Dirichlet."""
        priors = [uniform(self.parameter.domain) if each.is_flat else each for each in priors]
        names = {prior.name for prior in priors}
        if names == {"dirichlet"} and len(priors) == 1:
            return (Prior("constant", (1.0,)),)
        if names == {"beta"} and priors == [priors[0]] * 2:
            return tuple(Prior("dirichlet", (a,)) for a in priors[0].arguments)
        if names not in ({"dirichlet"}, {"constant"}):
            raise BayesziError(
                f"{self.parameter.name} sums to 1, so it takes one prior as a whole: "
                "dirichlet(...) or constant(...)."
            )
        return tuple(priors)

    def require_valid(self, values: Floats, what: str) -> None:
        super().require_valid(values, what)
        if abs((total := values.sum()) - 1) > 1e-6:
            raise BayesziError(f"{self.parameter.name} must sum to 1, but in {what} to {total:g}.")

    def written_prior(self) -> dict[str, str]:
        concentrations = ", ".join(f"{a:g}" for a in self._concentrations)
        return {self.parameter.name: f"dirichlet({concentrations})"}

    def log_prior(self, parts: Parts, xp: Any = np) -> Tensor:
        a, shares = self._concentrations, parts[self.parameter.name]
        return special.xlogy(a - 1, shares) - special.gammaln(a) + self.log_constant() / a.size

    def log_constant(self) -> float:
        return math.lgamma(self._concentrations.sum())

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        return rng.dirichlet(self._concentrations, count).clip(min=np.finfo(float).tiny)

    def table(self, with_prior: bool) -> Floats:
        """Give each share's power in the Dirichlet density times the Jacobian."""
        return self._concentrations if with_prior else np.zeros(self.parameter.size)

    @staticmethod
    def compiled(context: Context) -> None:
        """Leave log w in `linked`, and add sum(a log w) to the log prior, for the powers a.

        With g = a + d_linked, the derivative in u[k] is g[k] - w[k] sum(g).
        """
        slots, powers, last, total = context.slots, context.table, context.slots.size - 1, 0.0
        log_shares = context.linked[context.first :]
        d_log_shares = context.d_linked[context.first :]
        if not context.backwards:
            log_shares[last] = 0.0
            for k in range(last):
                log_shares[k] = context.point[slots[k]["coordinate"]]
                total = np.logaddexp(total, log_shares[k])
            for k in range(slots.size):
                log_shares[k] -= total
            return
        for k in range(slots.size):
            context.log_prior[0] += powers[k] * log_shares[k]
            total += powers[k] + d_log_shares[k]
        for k in range(last):
            direct = powers[k] + d_log_shares[k]
            context.gradient[slots[k]["coordinate"]] = direct - math.exp(log_shares[k]) * total

    def in_pymc(self, twin: Twin) -> Tensor:
        import pymc as pm

        return pm.Dirichlet(self.parameter.name, self._concentrations, dims=self.parameter.dim)
