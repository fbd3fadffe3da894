"""Priors that stay independent of units where a parameter's units depend on another parameter.

Tweedie's phi has the units of y^(2 - power), so its default prior is on phi / unit^(2 - power). In
general a prior with a `Tilt` is on x / unit^(high - by), where `by` is another parameter and `high`
its upper bound. On the link scale that adds log(unit) (high - by), a shear with no Jacobian.
"""

import math

import numpy as np

from bayeszi.arrays import Floats, Records, Tensor
from bayeszi.priors.domains import REAL
from bayeszi.priors.transforms.contract import Context, ParameterMap, Parts
from bayeszi.runtime.records import record_type, records

_TILT = record_type(
    by=int,  # the other parameter's entry
    largest_shift=float,  # log(unit) (high - low)
)


class Shear(ParameterMap):
    """The step from the scale of a parameter's tilted priors to that of the parameter."""

    @property
    def _by(self) -> str:
        [name] = {prior.tilt.by for prior in self.parameter.priors if prior.tilt}
        return name

    @property
    def _log_units(self) -> Floats:
        return np.array([x.tilt.log_unit if x.tilt else 0.0 for x in self.parameter.priors])

    def shifts(self, parts: Parts) -> Tensor:
        """Give what the shear adds to each entry, on the link scale."""
        high = np.float64(self.layout[self._by].domain.high)
        return (high - parts[self._by]) * self._log_units

    def constrain(self, values: Floats) -> None:
        self._shift(values, 1.0)

    def unconstrain(self, values: Floats) -> None:
        self._shift(values, -1.0)

    def _shift(self, values: Floats, sign: float) -> None:
        shifts = sign * self.shifts(self.layout.split(values))
        if self.parameter.domain == REAL:
            values[..., self.entries] += shifts
        else:
            values[..., self.entries] *= np.exp(shifts)

    def table(self, with_prior: bool) -> Records:
        by, (low, high) = self.layout.slices[self._by].start, self.layout[self._by].domain.bounds
        shifts = self._log_units * (high - low)
        return records(_TILT, [{"by": by, "largest_shift": shift} for shift in shifts])

    @staticmethod
    def compiled(context: Context) -> None:
        """Add log(unit) (high - by) to each linked entry.

        `by` is linked by its log odds v, so high - by = (high - low) / (1 + e^v).
        """
        tilts, linked, d_linked = context.table.view(_TILT), context.linked, context.d_linked
        for i in range(tilts.size):
            entry, by, largest = context.first + i, tilts[i]["by"], tilts[i]["largest_shift"]
            rest = 1 / (1 + math.exp(linked[by]))
            if context.backwards:  # undo the shift, since the previous map reads `linked` again
                d_linked[by] -= d_linked[entry] * largest * rest * (1 - rest)
                linked[entry] -= largest * rest
            else:
                linked[entry] += largest * rest
