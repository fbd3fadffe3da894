"""The map between coordinates and effects: its tables for compiled code, and its use on draws."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayeszi.arrays import Floats, Integers, Records, end_to_end
from bayeszi.priors.parameters import Layout
from bayeszi.target.effects.placement import placed, predictor_spans
from bayeszi.target.effects.population import COVARIANCE
from bayeszi.target.effects.quadratic import Quadratic
from bayeszi.target.effects.transport import (
    PREDICTOR,
    Transport,
    Workspace,
    to_coordinates,
    to_effects,
)
from bayeszi.target.transforms.correlations import to_unconstrained


@dataclass(frozen=True, eq=False)
class EffectMap:
    """Like a transform, for the effects of all parameters together."""

    layout: Layout
    quadratic: Quadratic
    centres: Floats
    """What the likelihood subtracts from each entry's column of its design."""

    @property
    def entries(self) -> slice:
        return slice(len(self.layout.labels) - len(self.layout.effect_labels), None)

    def constrain(self, values: Floats) -> None:
        linked = self.linked(values)
        to_effects(self.transport, Workspace.of(self.transport), end_to_end(linked))
        values[..., self.entries] = linked[..., self.entries]

    def unconstrain(self, values: Floats) -> None:
        values[..., self.entries] = self._inverse(values)[0]

    def log_jacobian(self, values: Floats) -> Floats:
        return self._inverse(values)[1]

    def _inverse(self, values: Floats) -> tuple[Floats, Floats]:
        linked, log_jacobians = self.linked(values), np.empty(values.shape[:-1])
        work = Workspace.of(self.transport)
        to_coordinates(self.transport, work, end_to_end(linked), log_jacobians.reshape(-1))
        return linked[..., self.entries], log_jacobians

    def linked(self, values: Floats) -> Floats:
        """As compiled code has them: on their link scales, with intercepts at the centre."""
        linked = np.array(values, order="C")
        for each in self.layout:
            entries = self.layout.slices[each.name]
            own = linked[..., entries]
            if each.predictor:
                own[..., 0] += own @ self.centres[entries]
            elif not each.population:
                own[:] = to_unconstrained(each, own) if each.matrices else each.link(own)
        return linked

    @cached_property
    def transport(self) -> Transport:
        sets, pattern = self.quadratic.coupling
        quadratic = self.quadratic.within(sets, self.layout)
        curvature, given = np.zeros(pattern.rows.size), quadratic.curvature.tocoo()
        curvature[pattern.entries(given.row, given.col)] = given.data
        (predictors, potentials), covariances = self._predictors(quadratic), self._covariances()
        return Transport(pattern, predictors, *covariances, curvature, potentials)

    def _predictors(self, quadratic: Quadratic) -> tuple[Records, Floats]:
        order, records, potentials = quadratic.coupling.pattern.order, [], list[Floats]()
        for name, span in predictor_spans(self.layout).items():
            entries = self.layout.slices[name]
            potential = quadratic.potentials[name][order[span] - span.start]
            potential[:, 1:] -= potential[:, 1:2] * self.centres[entries]
            own = span.start, span.stop, entries.start, entries.stop - entries.start
            records.append((*own, sum(map(len, potentials)), *quadratic.dispersions[name]))
            potentials.append(potential.T.ravel())
        return np.array(records, PREDICTOR), np.concatenate(potentials)

    def _covariances(self) -> tuple[Records, Integers]:
        starts = {name: entries.start for name, entries in self.layout.slices.items()}
        records, places = [], list[Integers]()
        for each in placed(self.layout):
            firsts = (
                self.entries.start + each.effects[0, 0],
                starts[each.population.sd] + each.covariance.first_sd,
                starts.get(each.population.correlation, 0) + each.covariance.first_correlation,
            )
            records.append((*firsts, *each.effects.shape, sum(map(len, places))))
            places.append(self.quadratic.coupling.pattern.entries(*each.elements()))
        return np.array(records, COVARIANCE), np.concatenate(places).astype(np.uint32)
