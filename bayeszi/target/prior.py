"""Compiled: from an unconstrained point to linked parameters, and the log prior on the way back.

Each parameter's transform is called by address, so that only those in use are ever compiled.
"""

from typing import NamedTuple

import numpy as np

from bayeszi.arrays import Floats, Records
from bayeszi.priors.distributions import Form
from bayeszi.runtime.jit import address_of, call_at, routine
from bayeszi.target.coordinates import Coordinates
from bayeszi.target.effects import transport
from bayeszi.target.effects.transport import Transport, Workspace
from bayeszi.target.slots import FIXED, NO_ROW, SLOT

_TRANSFORM = np.dtype([(name, "i8") for name in ("address", "first", "end")])


class PackedPrior(NamedTuple):
    slots: Records
    basis: Floats
    """End to end, the rows of `Parameter.centred_basis` that involve more than one entry."""
    transforms: Records
    transport: Transport
    transport_address: int
    """0 without penalised terms."""


def pack_prior(coordinates: Coordinates, with_density: bool) -> tuple[PackedPrior, float]:
    """The tables and the log density's constant. Without density, they only transform."""
    slots, has_coordinate = np.zeros(len(coordinates.supports), SLOT), coordinates.has_coordinate
    slots["coordinate"] = np.where(has_coordinate, has_coordinate.cumsum() - 1, FIXED)
    slots["low"], slots["high"] = np.transpose([each.bounds for each in coordinates.supports])
    slots["jacobian"], slots["row"], vector = with_density, NO_ROW, np.zeros(0)
    basis = vector
    for parameter in coordinates.layout:
        own = slots[coordinates.layout.slices[parameter.name]]
        own["domain_low"], own["domain_high"] = parameter.domain.bounds
        own["fixed"] = np.where(parameter.free, 0.0, parameter.link(parameter.constants))
        if with_density:
            forms = np.array([prior.form(parameter.domain) for prior in parameter.priors])
            for name, column in zip(Form._fields, forms.T, strict=True):
                own[name] = column
        if with_density and parameter.predictor:
            is_sum = np.count_nonzero(parameter.centred_basis, axis=1) > 1
            own["row"][is_sum] = basis.size + parameter.size * np.arange(is_sum.sum())
            basis = np.r_[basis, parameter.centred_basis[is_sum].ravel()]
    transforms, constant = [], float(slots["constant"].sum())
    for each in coordinates.maps:
        constant += each.pack(slots[each.entries], with_density)
        address = address_of(each.compiled, slots, basis, 0, *[vector] * 5, True)
        transforms.append((address, each.entries.start, each.entries.stop))
    effects, address = Transport.empty(), 0
    if coordinates.layout.has_penalised_terms:
        effects = coordinates.effects.transport
        address = address_of(transport.run, effects, Workspace.of(effects), *[vector] * 5, True)
    return PackedPrior(slots, basis, np.array(transforms, _TRANSFORM), effects, address), constant


@routine
def run_transforms(
    prior: PackedPrior,
    work: Workspace,
    point: Floats,
    linked: Floats,
    d_linked: Floats,
    gradient: Floats,
    log_prior: Floats,
    backwards: bool,
) -> None:
    """As `Map.compiled` says, for all of them."""
    count, shared = prior.transforms.size, (point, linked, d_linked, gradient, log_prior, backwards)
    if backwards and prior.transport_address:
        call_at(prior.transport_address, (prior.transport, work, *shared))
    for t in range(count):
        own = prior.transforms[count - 1 - t if backwards else t]
        slots = prior.slots[own["first"] : own["end"]]
        call_at(own["address"], (slots, prior.basis, own["first"], *shared))
    if not backwards and prior.transport_address:
        call_at(prior.transport_address, (prior.transport, work, *shared))
