"""A likelihood as tables of records that point into one array of numbers.

Every model then has the same type for numba, so nothing is compiled for a particular one.
`likelihood` explains blocks, alternatives, terms and arguments, and `packing` fills the tables.
"""

import numpy as np

from bayeszi.arrays import Floats, Records
from bayeszi.runtime.records import record_type
from bayeszi.runtime.shares import SPARE_ROWS
from bayeszi.runtime.structs import Struct

NONE = -1


# A field that names an array holds where that starts among the numbers, or NONE. A pair of fields
# `first_x` and `end_x` holds a range of records in the table of x.
BLOCK = record_type(
    rows=int,
    stride=int,  # from one statistic of a term to the next
    weights=int,
    alternatives=int,  # how many
    is_latent=int,
    units=int,
    first_term=int,
    end_term=int,
    first_argument=int,
    end_argument=int,
)
TERM = record_type(
    kernel=int,
    alternative=int,
    statistics=int,
    width=int,  # the columns of a joint term, or 0 for any other
    places=int,  # the first entry of `linked` for each argument of a joint term
)
ARGUMENT = record_type(
    term=int,  # counted within its block, which also gives its row of scratch space
    lane=int,  # where its values begin in that row
    varies=int,  # whether it varies by row, or is the intercept alone
    same_as=int,  # an earlier argument of the block, whose values it copies
    intercept=int,  # its entry of `linked`, or NONE
    offset=int,
    first_product=int,  # its slopes, those that components share, and its splines
    end_product=int,
    first_column=int,  # its group terms, among the group columns
    end_column=int,
)
PRODUCT = record_type(design=int, first_slope=int, slopes=int)
"""A design matrix, and the run of slopes in `linked` by which it is multiplied."""
GROUP_COLUMN = record_type(effects=int, basis=int)
"""A column of a group term: each row's entry of `linked`, and the number that multiplies it."""


class PackedLikelihood(Struct):
    """A model's likelihood, as tables for compiled code."""

    blocks: Records
    terms: Records
    arguments: Records
    products: Records
    group_columns: Records
    numbers: Floats
    most_terms: int
    """The largest number of terms in a block."""
    units: int
    """The number of units to which rows belong, or 0 if rows are independent."""

    @classmethod
    def empty(cls) -> "PackedLikelihood":
        kinds = BLOCK, TERM, ARGUMENT, PRODUCT, GROUP_COLUMN, float
        blocks, terms, arguments, products, columns, numbers = (np.zeros(0, x) for x in kinds)
        return cls(blocks, terms, arguments, products, columns, numbers, most_terms=0, units=0)


def scratch_rows(packed: PackedLikelihood) -> int:
    """Count the rows of scratch space that evaluating the likelihood needs."""
    return 2 * packed.most_terms + SPARE_ROWS
