"""Shares that sum to one, as log ratios to the last: w = softmax(u, 0), with Jacobian prod(w)."""

import math
from collections.abc import Callable

import numpy as np

from bayeszi.arrays import Floats, Mask, Records, Tensor
from bayeszi.target.transforms.contract import Transform


class Simplex(Transform):
    @property
    def has_coordinate(self) -> Mask:
        return np.arange(self.parameter.size) < self.parameter.size - 1

    def start(self) -> Floats:
        return np.asarray(self.parameter.start[:-1] - self.parameter.start[-1])

    def constrain(self, values: Floats) -> None:
        own = values[..., self.entries]
        odds = np.exp(own - own.max(axis=-1, keepdims=True))
        own[...] = odds / odds.sum(axis=-1, keepdims=True)

    def unconstrain(self, values: Floats) -> None:
        logs = np.log(values[..., self.entries])
        values[..., self.entries] = logs - logs[..., -1:]

    def complete(self, values: Floats) -> None:
        shares = values[..., self.entries]
        shares[..., -1] = 1 - shares[..., :-1].sum(axis=-1)

    def log_jacobian(self, values: Floats) -> Floats:
        return np.asarray(np.log(values[..., self.entries]).sum(axis=-1))

    def pack(self, slots: Records, with_density: bool) -> float:
        """`factor` is a share's power in the Dirichlet density times the Jacobian."""
        slots["factor"] = slots["log_power"] + slots["jacobian"]
        return math.lgamma(slots["factor"].sum()) if with_density else 0.0

    @staticmethod
    def compiled(
        slots: Records,
        basis: Floats,
        first: int,
        point: Floats,
        linked: Floats,
        d_linked: Floats,
        gradient: Floats,
        log_prior: Floats,
        backwards: bool,
    ) -> None:
        log_shares, last, total = linked[first:], slots.size - 1, 0.0
        if not backwards:
            log_shares[last] = 0.0
            for k in range(last):
                log_shares[k] = point[slots[k]["coordinate"]]
                total = np.logaddexp(total, log_shares[k])
            for k in range(slots.size):
                log_shares[k] -= total
            return
        for k in range(slots.size):
            log_prior[0] += slots[k]["factor"] * log_shares[k]
            total += slots[k]["factor"] + d_linked[first + k]
        for k in range(last):
            own = slots[k]["factor"] + d_linked[first + k]
            gradient[slots[k]["coordinate"]] = own - math.exp(log_shares[k]) * total

    def in_pymc(self, root: Callable[[], Floats], shift: Tensor = None) -> Tensor:
        import pymc as pm

        own = self.parameter
        return pm.Dirichlet(own.name, [prior.arguments[0] for prior in own.priors], dims=own.dim)
