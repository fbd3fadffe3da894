"""The map between coordinates and effects: its tables for compiled code, and its use on draws."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayeszi.arrays import Floats, end_to_end
from bayeszi.priors.level_covariances import PrecisionContext
from bayeszi.priors.parameters import Layout
from bayeszi.priors.slots import SLOT
from bayeszi.priors.transforms.contract import Context, Map
from bayeszi.runtime.jit import address_of
from bayeszi.runtime.records import records
from bayeszi.target.effects.placement import Placed, placed, predictor_spans
from bayeszi.target.effects.population import COVARIANCE, addresses
from bayeszi.target.effects.quadratic import Quadratic
from bayeszi.target.effects.transport import PREDICTOR, Transport, Workspace, map_rows, run


@dataclass(frozen=True, eq=False)
class EffectMap(Map):
    """The last of the coordinates' maps, which gives the effects of all parameters together."""

    layout: Layout
    quadratic: Quadratic
    centres: Floats
    """What the likelihood subtracts from each entry's column of its design."""

    compiled = staticmethod(run)

    @property
    def entries(self) -> slice:
        size = len(self.layout.labels)
        return slice(size - len(self.layout.effect_labels), size)

    def table(self, with_prior: bool) -> Floats:
        return np.array([self.quadratic.is_exact], float)

    def log_constant(self) -> float:
        """Give the constant of the normal integral, if the effects are integrated out."""
        return self.quadratic.is_exact * len(self.layout.effect_labels) * math.log(2 * math.pi) / 2

    def constrain(self, values: Floats) -> None:
        values[..., self.entries] = self._mapped(values, np.zeros(0))

    def unconstrain(self, values: Floats) -> None:
        values[..., self.entries] = self._mapped(values, np.empty(values.shape[:-1]))

    def log_jacobian(self, values: Floats) -> Floats:
        self._mapped(values, log_jacobians := np.empty(values.shape[:-1]))
        return log_jacobians

    def _mapped(self, values: Floats, log_jacobians: Floats) -> Floats:
        """Map the z in these values to effects. If `log_jacobians` is not empty, map back."""
        linked, transport, work = self.linked(values), self.transport, Workspace.of(self.transport)
        row, slots, first = np.empty(linked.shape[-1]), np.zeros(0, SLOT), self.entries.start
        context = Context(slots, np.zeros(1), first, row, row, row, row, row, False)
        address = address_of(run, context, transport, work)
        map_rows(address, context, transport, work, end_to_end(linked), log_jacobians.reshape(-1))
        return linked[..., self.entries]

    def linked(self, values: Floats) -> Floats:
        """Give values as compiled code holds them: linked, and with intercepts at the centre."""
        parts = self.layout.split(values)
        linked = [each.as_compiled(parts[each.parameter.name]) for each in self.layout.transforms]
        return np.ascontiguousarray(np.concatenate(linked, axis=-1))

    def information(self, values: Floats) -> Floats:
        """Give the diagonal of H at these values."""
        diagonal, linked = self.quadratic.curvature.diagonal(), self.linked(values)
        for name, span in predictor_spans(self.layout).items():
            diagonal[span] *= self.quadratic.dispersions[name].weight(linked)
        return np.asarray(diagonal)

    @cached_property
    def transport(self) -> Transport:
        """The tables from which compiled code computes the map."""
        sets, pattern = self.quadratic.coupling
        quadratic = self.quadratic.within(sets, self.layout)
        curvature, given = np.zeros(pattern.rows.size), quadratic.curvature.tocoo()
        curvature[pattern.entries(given.row, given.col)] = given.data
        indices, numbers, precisions = _Table(), _Table(), _Table()
        predictors = [self._predictor(quadratic, name, numbers) for name in quadratic.potentials]
        blocks = [self._covariance(x, indices, numbers, precisions) for x in placed(self.layout)]
        return Transport(
            pattern=pattern,
            predictors=records(PREDICTOR, predictors),
            covariances=records(COVARIANCE, blocks),
            curvature=curvature,
            indices=np.concatenate(indices.pieces).astype(np.uint32),
            numbers=np.concatenate(numbers.pieces),
            precisions=np.concatenate(precisions.pieces),
        )

    def _predictor(self, quadratic: Quadratic, name: str, numbers: "_Table") -> dict[str, Any]:
        """Give a linear predictor's `PREDICTOR` record, with r restated for centred columns."""
        span, entries = predictor_spans(self.layout)[name], self.layout.slices[name]
        potential = quadratic.potentials[name][quadratic.coupling.pattern.order[span] - span.start]
        potential[:, 1:] -= potential[:, 1:2] * self.centres[entries]
        return {
            "first": span.start,
            "end": span.stop,
            "coefficients": entries.start,
            "width": entries.stop - entries.start,
            "potential": numbers.add(potential.T.ravel()),
            **quadratic.dispersions[name]._asdict(),
        }

    def _covariance(
        self, each: Placed, indices: "_Table", numbers: "_Table", precisions: "_Table"
    ) -> dict[str, Any]:
        """Give a block's `COVARIANCE` record, and append what it points to in the three tables."""
        starts = {name: entries.start for name, entries in self.layout.slices.items()}
        block, among_levels = each.covariance, each.covariance.among_levels
        rows, columns = each.level_pairs()
        thetas = np.array([starts[name] + entry for name, entry in block.theta_entries], int)
        address, precision = 0, np.zeros(rows.size + 1)
        if thetas.size:
            compiled = type(among_levels).compiled
            assert compiled, "a covariance with parameters needs compiled code"
            strided = np.zeros((2, 3))[:, :2]
            example = PrecisionContext(precision, precision, strided, strided[:, 0])
            address = address_of(compiled, example)
        else:
            precision = np.r_[among_levels.precision(()), among_levels.log_determinant(())]
        return {
            "width": block.width,
            "levels": block.levels,
            "elements": rows.size,
            "thetas": thetas.size,
            "address": address,
            **addresses(block.width, thetas.size),
            "effects": self.entries.start + each.effects[0, 0],
            "sds": starts[each.population.sd] + block.first_sd,
            "correlations": starts.get(each.population.correlation, 0) + block.first_correlation,
            "places": indices.add(self.quadratic.coupling.pattern.entries(*each.elements())),
            "rows": indices.add(rows),
            "columns": indices.add(columns),
            "theta_entries": indices.add(thetas),
            "precision": precisions.add(precision),
            "first_number": numbers.add(np.ascontiguousarray(among_levels.table()).view(float)),
            "end_number": numbers.size,
        }


class _Table:
    """Vectors that are to be laid end to end."""

    def __init__(self) -> None:
        self.pieces, self.size = list[Any](), 0

    def add(self, vector: Any) -> int:
        """Append a vector, and give the place at which it will begin."""
        self.pieces.append(vector)
        self.size += vector.size
        return int(self.size - vector.size)
