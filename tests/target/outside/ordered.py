"""Increasing thresholds, as a constrained parameter from outside the package."""

import math

import numpy as np

from bayeszi.priors.slots import shape_at
from bayeszi.priors.transforms.contract import OneToOne


class Ordered(OneToOne):
    """x[0] = u[0] and x[k] = x[k - 1] + exp(u[k]).

    The K entries have one prior on the real line. Restricted to increasing order, their density is
    K! times as large.
    """

    def to_values(self, u, xp=np):
        return xp.cumsum(xp.concatenate([u[..., :1], xp.exp(u[..., 1:])], axis=-1), axis=-1)

    def to_coordinates(self, x, xp=np):
        return xp.concatenate([x[..., :1], xp.log(x[..., 1:] - x[..., :-1])], axis=-1)

    def log_jacobians(self, u, xp=np):
        return u * (np.arange(self.parameter.size) > 0)

    def log_constant(self):
        return math.lgamma(self.parameter.size + 1)

    def log_prior(self, parts, xp=np):
        return super().log_prior(parts, xp) + np.log1p(np.arange(self.parameter.size))

    def draw(self, count, rng):
        return np.sort(super().draw(count, rng))

    @staticmethod
    def compiled(context):
        slots, x = context.slots, context.linked[context.first :]
        u = context.point[slots[0]["coordinate"] :]
        if not context.backwards:
            for k in range(slots.size):
                x[k] = x[k - 1] + math.exp(u[k]) if k else u[0]
            return
        d_x = 0.0  # of x[k] and all later entries together
        for k in range(slots.size - 1, -1, -1):
            value, derivative = shape_at(slots[k], x[k])
            d_x += derivative + context.d_linked[context.first + k]
            context.log_prior[0] += value + (u[k] if k else 0.0)
            context.gradient[slots[k]["coordinate"]] = d_x * math.exp(u[k]) + 1 if k else d_x
