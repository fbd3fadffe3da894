"""Stan programs for nested intercepts and correlated slopes, each term centred or non-centred.

Predictors are standardised, with `a` and `b` as their intercept and coefficients. The priors are on
`coef`, on the data's scale. That map is linear, so it needs no Jacobian. A predictor that is
constant within groups enters the mean of their effects, which makes centring hierarchical
(Gelfand, Sahu and Carlin 1995) and leaves a product with one row per group.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import partial
from string import Template

import numpy as np
import pandas as pd
from formulaic import model_matrix

from benchmarks.measure import timed
from benchmarks.peers import Peer, stan

# The faster comes first, since the best rate so far limits the time that later settings get.
_METRICS = ("diag_e", "dense_e")
_PROGRAM = Template("""
data { int K; vector[K] centre; vector[K] spread; $data }
parameters { real a; vector[K] b; $parameters }
transformed parameters {
  vector[K + 1] coef = append_row(a - dot_product(centre, b ./ spread), b ./ spread);
}
model {
  coef ~ normal(0, 2.5); group_sd ~ std_normal();
  $model
}
generated quantities { $generated }
""")
_PAIR_PARAMETERS = "vector<lower=0>[{sds}] group_sd; cholesky_factor_corr[2] L;"
_CORRELATION = "real group_cor = L[2, 1];"
# An intercept and a slope on the last predictor, with covariance diag(sd) L L' diag(sd). Once the
# predictor is standardised, the intercept has sd `level_sd`, and the slope given the intercept has
# sd `slope_sd` and the regression coefficient `tilt`. Two vectorised normals then do the work of
# `multi_normal_cholesky`, and either can be centred.
_PAIR = """
  L ~ lkj_corr_cholesky(2);
  real shared = group_sd[1] + centre[K] * group_sd[2] * L[2, 1];
  real own = group_sd[2] * L[2, 2];
  real level_sd = sqrt(square(shared) + square(centre[K] * own));
  real slope_sd = spread[K] * group_sd[1] * own / level_sd;
  real tilt = spread[K] * (shared * group_sd[2] * L[2, 1] + centre[K] * square(own))
              / square(level_sd);
"""


@dataclass(frozen=True)
class Term:
    """A vector of independent normal effects. `size`, `mean` and `sd` are Stan expressions."""

    name: str
    size: str
    mean: str
    sd: str

    def declaration(self, is_centred: bool) -> str:
        return f"vector[{self.size}] {self.name if is_centred else self.name + '_raw'};"

    def prior(self, is_centred: bool) -> str:
        if is_centred:
            return f"{self.name} ~ normal({self.mean}, {self.sd});"
        return (
            f"{self.name}_raw ~ std_normal(); "
            f"vector[{self.size}] {self.name} = {self.mean} + {self.sd} * {self.name}_raw;"
        )


@dataclass(frozen=True)
class Hierarchy:
    """The parts of one model's Stan program.

    Attributes
    ----------
    prepare
        Makes Stan's data from the table.
    preamble
        Statements that come before the terms' priors.
    reported
        The variables whose ESS counts.
    mixed
        The terms to centre in a third form, between centring all and centring none: those whose
        groups each have plenty of data.
    """

    prepare: Callable[[pd.DataFrame], dict]
    data: str
    parameters: str
    terms: tuple[Term, ...]
    likelihood: str
    mixed: tuple[str, ...]
    preamble: str = _PAIR
    generated: str = _CORRELATION
    reported: tuple[str, ...] = ("coef", "group_sd", "group_cor")
    target_accepts: tuple[float, ...] = (0.8,)

    @property
    def forms(self) -> dict[str, tuple[str, ...]]:
        """The centred terms of each form."""
        return {
            f"centred in {' and '.join(self.mixed)}": self.mixed,
            "non-centred": (),
            "centred": tuple(term.name for term in self.terms),
        }

    def program(self, centred: Collection[str]) -> str:
        declarations = [term.declaration(term.name in centred) for term in self.terms]
        priors = [term.prior(term.name in centred) for term in self.terms]
        return _PROGRAM.substitute(
            data=self.data,
            parameters=" ".join([self.parameters, *declarations]),
            model="\n  ".join([self.preamble, *priors, self.likelihood]),
            generated=self.generated,
        )


def _standardised(formula: str, table: pd.DataFrame) -> tuple[np.ndarray, dict]:
    """The predictors, and the data that take their coefficients back to the table's scale."""
    x = np.asarray(model_matrix(formula, table, output="numpy"))[:, 1:]
    centre, spread = x.mean(axis=0), x.std(axis=0)
    return (x - centre) / spread, {"K": x.shape[1], "centre": centre, "spread": spread}


def _groups(column: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """Each row's group, counted from 1, and each group's first row."""
    _, first, group = np.unique(column.to_numpy(), return_index=True, return_inverse=True)
    return group + 1, first


def _ticks(table: pd.DataFrame) -> dict:
    x, scaling = _standardised("C(YEAR) + cHEIGHT", table)
    (brood, first), (location, _) = _groups(table["BROOD"]), _groups(table["LOCATION"])
    return scaling | {
        "N": len(table), "B": len(first), "G": int(location.max()), "W": x[first],
        "brood_of": brood, "location_of": location[first], "y": table["TICKS"].to_numpy(),
    }  # fmt: skip


def _seizures(table: pd.DataFrame) -> dict:
    x, scaling = _standardised("lbase + trt + period", table)
    subject, first = _groups(table["subject"])
    return scaling | {
        "N": len(table), "G": len(first), "W": x[first, :2], "period": x[:, 2],
        "subject": subject, "y": table["y"].to_numpy(),
    }  # fmt: skip


def _contraception(table: pd.DataFrame) -> dict:
    """Equal rows are merged. A cell is a combination of district, `urban` and response."""
    x, scaling = _standardised("age + urban", table)
    district, _ = _groups(table["district"])
    sign = np.where(table["use"] == "Y", 1.0, -1.0)
    cells, cell = np.unique(np.column_stack([district, x[:, 1], sign]), axis=0, return_inverse=True)
    rows, count = np.unique(np.column_stack([cell, sign * x[:, 0]]), axis=0, return_counts=True)
    return scaling | {
        "G": int(district.max()), "C": len(cells), "district": cells[:, 0].astype(int),
        "urban": cells[:, 1], "signs": cells[:, 2], "N": len(rows),
        "cell": rows[:, 0].astype(int) + 1, "signed_age": rows[:, 1], "count": count,
    }  # fmt: skip


def _salamanders(table: pd.DataFrame) -> dict:
    x, scaling = _standardised("mined + DOY", table)
    (species, _), (site, first) = _groups(table["spp"]), _groups(table["site"])
    y = table["count"].to_numpy()
    zero_mined, status, zero_rows = np.unique(x[:, 0], return_inverse=True, return_counts=True)
    data = {
        "G": int(species.max()), "S": len(first), "mined": x[first, 0], "zero_mined": zero_mined,
        "zero_rows": zero_rows, "status0": status[y == 0] + 1, "X1": x[y > 0, :1], "y": y[y > 0],
    }  # fmt: skip
    for part, rows in enumerate((y == 0, y > 0)):
        data |= {
            f"N{part}": int(rows.sum()), f"day{part}": x[rows, 1],
            f"species{part}": species[rows], f"site{part}": site[rows],
        }  # fmt: skip
    return scaling | data


_PAIR_TERMS = (
    Term("level", "G", "a", "level_sd"),
    Term("slope", "G", "b[K] + tilt * (level - a)", "slope_sd"),
)
_ZERO_COEF = "[c - centre[1] * g / spread[1], g / spread[1]]'"
HIERARCHIES = {
    "ticks_nested": Hierarchy(
        prepare=_ticks,
        data="""int N; int B; int G; matrix[B, K] W;
        array[N] int brood_of; array[B] int location_of; array[N] int y;""",
        parameters="vector<lower=0>[3] group_sd;",
        preamble="",
        terms=(
            Term("location", "G", "a", "group_sd[3]"),
            Term("brood", "B", "location[location_of] + W * b", "group_sd[1]"),
            Term("chick", "N", "brood[brood_of]", "group_sd[2]"),
        ),
        likelihood="y ~ poisson_log(chick);",
        generated="",
        reported=("coef", "group_sd"),
        mixed=("brood",),
        target_accepts=(0.8, 0.95),
    ),
    "seizures_slopes": Hierarchy(
        prepare=_seizures,
        data="int N; int G; matrix[G, 2] W; vector[N] period; array[N] int subject, y;",
        parameters=_PAIR_PARAMETERS.format(sds=2),
        preamble=_PAIR + "vector[G] expected = a + W * b[1:2];",
        terms=(
            Term("level", "G", "expected", "level_sd"),
            Term("slope", "G", "b[K] + tilt * (level - expected)", "slope_sd"),
        ),
        # No fixed predictor is left for `poisson_log_glm`, and keeping one for it is slower.
        likelihood="y ~ poisson_log(level[subject] + slope[subject] .* period);",
        mixed=("level",),
    ),
    "contraception_slopes": Hierarchy(
        prepare=_contraception,
        data="""int G; int C; array[C] int district; vector[C] urban, signs;
        int N; array[N] int cell; vector[N] signed_age, count;""",
        parameters=_PAIR_PARAMETERS.format(sds=2),
        terms=_PAIR_TERMS,
        # erfc(-x / sqrt(2)) is 2 Phi(x). This takes under half the time of `std_normal_lcdf`.
        likelihood="""
        vector[C] by_cell = signs .* (level[district] + slope[district] .* urban) / -sqrt2();
        target += dot_product(count, log(erfc(by_cell[cell] - b[1] / sqrt2() * signed_age)));""",
        mixed=("level",),
    ),
    "salamanders_slopes": Hierarchy(
        prepare=_salamanders,
        data="""int G; int S; vector[S] mined; vector[2] zero_mined, zero_rows;
        int N0; vector[N0] day0; array[N0] int species0, site0, status0;
        int N1; vector[N1] day1; array[N1] int species1, site1, y; matrix[N1, 1] X1;""",
        parameters=_PAIR_PARAMETERS.format(sds=3) + "real<lower=0> alpha; real c; real g;",
        terms=(*_PAIR_TERMS, Term("site", "S", "b[1] * mined", "group_sd[3]")),
        # Every row has the factor 1 / (1 + exp(zeta)), and zeta has only two values.
        likelihood=f"""
        alpha ~ gamma(2, 0.1); {_ZERO_COEF} ~ normal(0, 2.5);
        vector[2] zeta = c + g * zero_mined;
        vector[N0] eta0 = level[species0] + slope[species0] .* day0 + site[site0];
        vector[N1] effects1 = level[species1] + slope[species1] .* day1
                              + (site - b[1] * mined)[site1];
        y ~ neg_binomial_2_log_glm(X1, effects1, b[1:1], alpha);
        target += sum(log(exp(zeta)[status0] + exp(-alpha * log1p(exp(eta0) / alpha))));
        target += -dot_product(zero_rows, log1p_exp(zeta));""",
        generated=f"{_CORRELATION} vector[2] zero_coef = {_ZERO_COEF};",
        reported=("alpha", "coef", "zero_coef", "group_sd", "group_cor"),
        mixed=("level", "slope"),
    ),
}


def peers(name: str, table: pd.DataFrame) -> list[Peer]:
    """A peer for each form of the model. Runs count whether or not they diverge."""
    hierarchy, found = HIERARCHIES[name], []
    data = hierarchy.prepare(table)
    for form, centred in hierarchy.forms.items():
        seconds, translated = timed(stan.translate, hierarchy.program(centred))
        loading, model = timed(stan.with_data, translated, data)
        samplers = {
            f"{metric} at {accept}": partial(
                stan.sample, model, metric, target_accept=accept, variables=hierarchy.reported
            )
            for metric in _METRICS
            for accept in hierarchy.target_accepts
        }
        found.append(Peer(f"Stan {form}", samplers, seconds + loading))
    return found
