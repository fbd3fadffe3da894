"""The compiled maps from a point to linked parameters, and back again with the log prior.

Each of the coordinates' maps is called by its address, so only those in use are ever compiled.
"""

from typing import TYPE_CHECKING

import numpy as np

from bayeszi.arrays import Floats, Records
from bayeszi.priors.distributions import Form
from bayeszi.priors.slots import FIXED, SLOT
from bayeszi.priors.transforms.contract import Context
from bayeszi.runtime.jit import address_of, call_at, routine
from bayeszi.runtime.records import record_type, records
from bayeszi.runtime.structs import Struct
from bayeszi.target.effects.transport import Transport, Workspace

if TYPE_CHECKING:
    from bayeszi.target.coordinates import Coordinates

_STEP = record_type(
    address=int,  # of a map's machine code
    first=int,  # its entries
    end=int,
    first_number=int,  # its table, among all of them
    end_number=int,
    takes_transport=int,  # whether it is the effects' map, which needs more than its context
)


class PackedPrior(Struct):
    """The priors and the maps of a model, as tables for compiled code."""

    slots: Records
    steps: Records
    tables: Floats
    transport: Transport
    """The tables of the effects' map, which are empty without penalised terms."""

    @classmethod
    def empty(cls) -> "PackedPrior":
        return cls(np.zeros(0, SLOT), np.zeros(0, _STEP), np.zeros(0), Transport.empty())


def pack_prior(coordinates: "Coordinates", with_prior: bool) -> tuple[PackedPrior, float]:
    """Give the tables and the log prior's constant. Without the prior, they only transform."""
    slots, vector = _slots(coordinates, with_prior), np.zeros(0)
    example = Context(slots, vector, 0, vector, vector, vector, vector, vector, True)
    effects = coordinates.effects if coordinates.layout.has_penalised_terms else None
    transport = effects.transport if effects else Transport.empty()
    steps, tables, constant = [], vector, float(slots["constant"].sum())
    for each in coordinates.maps:
        constant += each.log_constant() if with_prior else 0.0
        if each.compiled is None:
            continue
        table = np.ascontiguousarray(each.table(with_prior)).view(float)
        more = (transport, Workspace.of(transport)) if each is effects else ()
        steps.append(
            {
                "address": address_of(each.compiled, example, *more),
                "first": each.entries.start,
                "end": each.entries.stop,
                "first_number": tables.size,
                "end_number": tables.size + table.size,
                "takes_transport": bool(more),
            }
        )
        tables = np.concatenate([tables, table])
    return PackedPrior(slots, records(_STEP, steps), tables, transport), constant


def _slots(coordinates: "Coordinates", with_prior: bool) -> Records:
    table, has_coordinate = np.zeros(len(coordinates.supports), SLOT), coordinates.has_coordinate
    table["coordinate"] = np.where(has_coordinate, has_coordinate.cumsum() - 1, FIXED)
    table["low"], table["high"] = np.transpose([each.bounds for each in coordinates.supports])
    for parameter in coordinates.layout:
        slots = table[coordinates.layout.slices[parameter.name]]
        slots["domain_low"], slots["domain_high"] = parameter.domain.bounds
        slots["fixed"] = np.where(parameter.free, 0.0, parameter.link(parameter.constants))
        if with_prior:
            slots["jacobian"], slots["is_on_sum"] = 1.0, parameter.has_prior_on_sum
            forms = np.array([prior.form(parameter.domain) for prior in parameter.priors])
            for name, column in zip(Form._fields, forms.T, strict=True):
                slots[name] = column
    return table


@routine
def run_maps(
    prior: PackedPrior,
    work: Workspace,
    point: Floats,
    linked: Floats,
    d_linked: Floats,
    gradient: Floats,
    log_prior: Floats,
    backwards: bool,
) -> None:
    """Run all maps as `Context` describes: forwards in their order, or backwards in reverse."""
    count = prior.steps.size
    for s in range(count):
        step = prior.steps[count - 1 - s if backwards else s]
        slots = prior.slots[step["first"] : step["end"]]
        table = prior.tables[step["first_number"] : step["end_number"]]
        context = Context(
            slots, table, step["first"], point, linked, d_linked, gradient, log_prior, backwards
        )
        if step["takes_transport"]:
            call_at(step["address"], (context, prior.transport, work))
        else:
            call_at(step["address"], (context,))
