"""The normal population from which the effects of group terms and smooths come.

The effects of all parameters have one map together, in `target.effects`, since it depends on the
data. So the transform of each such parameter is the identity, and only holds its prior.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bayeszi.arrays import Floats, Tensor
from bayeszi.priors.correlations import cholesky_of_partials, pair_count, to_partials
from bayeszi.priors.level_covariances import LevelCovariance, Theta
from bayeszi.priors.transforms.contract import Parts, Transform, Twin


class Covariance(NamedTuple):
    """A block of effects, shaped (width, levels), that is independent of all others.

    Its covariance is S (x) K, where S comes from `width` sds and their correlations, and K is
    `among_levels`.
    """

    term: str
    """The term as the formula writes it, for messages."""
    first: int
    """Where it begins among the effects of its parameter."""
    first_sd: int
    first_correlation: int
    width: int
    among_levels: LevelCovariance
    theta_entries: tuple[tuple[str, int], ...] = ()
    """The name and the entry of each parameter of K."""

    @property
    def levels(self) -> int:
        return self.among_levels.levels

    @property
    def effects(self) -> slice:
        return slice(self.first, self.first + self.width * self.levels)

    @property
    def sds(self) -> slice:
        return slice(self.first_sd, self.first_sd + self.width)

    @property
    def correlations(self) -> slice:
        return slice(self.first_correlation, self.first_correlation + pair_count(self.width))

    def theta(self, parts: Parts) -> Theta:
        """Take the parameters of K out of the values of all parameters."""
        return [parts[name][..., entry : entry + 1] for name, entry in self.theta_entries]

    def by_row(self, effects: Tensor) -> list[Tensor]:
        """Take the block's rows out of all the effects of its parameter."""
        block = effects[..., self.effects]
        return [block[..., k * self.levels : (k + 1) * self.levels] for k in range(self.width)]


@dataclass(frozen=True)
class Population(Transform):
    """The prior of a parameter whose entries are the effects of penalised terms of one kind."""

    kind: str
    coefficients: str
    """The name of the parameter to whose linear predictor the effects add."""
    sd: str
    """The name of the parameter that holds the sds."""
    correlation: str
    """The name of the parameter that holds the correlations. It exists only if there are any."""
    covariances: tuple[Covariance, ...]

    refusal = "{self.parameter.name} is normal with sd {self.sd}. Put the prior on that."

    @property
    def hyperparameters(self) -> list[str]:
        """The names of the parameters on which the covariances depend."""
        correlation = [self.correlation for each in self.covariances if each.width > 1]
        thetas = [name for each in self.covariances for name, _ in each.theta_entries]
        return list(dict.fromkeys([self.sd, *correlation, *thetas]))

    def constrain(self, values: Floats) -> None:
        pass

    def unconstrain(self, values: Floats) -> None:
        pass

    def root(self, covariance: Covariance, parts: Parts, xp: Any = np) -> Tensor:
        """Give the Cholesky factor of a block's S."""
        sds, width = parts[self.sd][..., covariance.sds, None], covariance.width
        if width == 1:
            return sds
        partials = to_partials(parts[self.correlation][..., covariance.correlations], width, xp)
        return sds * cholesky_of_partials(partials, width, xp)

    def whitened(
        self, covariance: Covariance, parts: Parts, effects: Tensor, xp: Any = np
    ) -> list[Tensor]:
        """Give a block's rows with S taken out, which leaves them independent and N(0, K)."""
        root, rows = self.root(covariance, parts, xp), list[Tensor]()
        for k, row in enumerate(covariance.by_row(effects)):
            rest = row - sum(root[..., k, m, None] * rows[m] for m in range(k))
            rows.append(rest / root[..., k, k, None])
        return rows

    def coloured(self, parts: Parts, z: Floats) -> Floats:
        """Turn standard normal draws into effects, given the hyperparameters in `parts`."""
        blocks = []
        for each in self.covariances:
            rows = [each.among_levels.draw(each.theta(parts), x) for x in each.by_row(z)]
            block = self.root(each, parts) @ np.stack(rows, axis=-2)
            blocks.append(block.reshape(*z.shape[:-1], -1))
        return np.concatenate(blocks, axis=-1)

    def written_prior(self) -> dict[str, str]:
        priors = {}
        for each in self.covariances:
            by = [self.correlation] * (each.width > 1) + [name for name, _ in each.theta_entries]
            note = f", correlated by {' and '.join(by)}" if by else ""
            for sd in self.layout[self.sd].coords[each.sds]:
                priors[f"{self.parameter.name}[{sd}]"] = f"normal(0, {self.sd}[{sd}]){note}"
        return priors

    def log_prior(self, parts: Parts, xp: Any = np) -> Tensor:
        terms = []
        for each in self.covariances:
            root, theta = self.root(each, parts, xp), each.theta(parts)
            for k, row in enumerate(self.whitened(each, parts, parts[self.parameter.name], xp)):
                log_density = each.among_levels.log_density(theta, row, xp)
                terms.append(log_density - xp.log(root[..., k, k, None]))
        return xp.concatenate(terms, axis=-1)

    def draw_into(self, values: Floats, rng: np.random.Generator) -> None:
        z = rng.standard_normal((len(values), self.parameter.size))
        values[:, self.entries] = self.coloured(self.layout.split(values), z)

    def in_pymc(self, twin: Twin) -> Tensor:
        return twin.effects(self.parameter)
