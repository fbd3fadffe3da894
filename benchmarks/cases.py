"""The models that are timed."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

import bayeszi as bz

MODELS = Path(__file__).parents[1] / "models"
GROUP_ROWS = 200


@dataclass(frozen=True)
class Case:
    formula: str
    data: pd.DataFrame
    family: str
    components: int | None = None

    @classmethod
    def named(cls, name: str) -> "Case":
        if name == "articles_zinb":
            return replace(cls.named("articles_zip"), family="zinb")
        model = bz.load_model(MODELS / f"{name}.toml")
        return cls(model.formula, model.data, model.family, model.components)

    @classmethod
    def simulated(
        cls, family: str, rows: int, predictors: int, seed: int = 0, in_zero_part: int | None = None
    ) -> "Case":
        """Standard normal predictors, so that all rows differ. By default both parts use all."""
        rng = np.random.default_rng(seed)
        names = [f"x{j}" for j in range(predictors)]
        x = rng.standard_normal((rows, predictors))
        coef, zero_coef = rng.normal(0, 0.5 / np.sqrt(predictors), (2, predictors))
        zeta = x[:, :in_zero_part] @ zero_coef[:in_zero_part] - 0.8
        mu = np.exp(1.2 + x @ coef) * (rng.gamma(3, 1 / 3, rows) if family == "zinb" else 1)
        y = rng.poisson(mu) * (rng.logistic(size=rows) > zeta)
        data = pd.DataFrame(x, columns=names, copy=False).assign(y=y)
        return cls(f"y ~ {' + '.join(names)} | {' + '.join(names[:in_zero_part])}", data, family)

    @property
    def parts(self) -> list[str]:
        """The response, then the formula of each linear predictor, as peers can read them."""
        return [part.strip() for part in re.split(r";\s*\w+\s*~|~|\|(?![^(]*\))", self.formula)]

    @property
    def group(self) -> str | None:
        """The column with an intercept for each of its values, if there is one."""
        found = re.search(r"\(1 \| (\w+)\)", self.formula)
        return found[1] if found else None

    def model(self, **options: object) -> "bz.Model":
        return bz.model(self.formula, self.data, self.family, components=self.components, **options)

    def smallest_ess(self, seed: int, cores: int | None = None) -> float:
        return self.model().fit(seed=seed, cores=cores, progress=False).summary()["ess_bulk"].min()


def many_fits(count: int, seed: int = 1, **options: object) -> "bz.ManyFits":
    case = Case.simulated("zip", GROUP_ROWS * count, 1)
    data = case.data.assign(group=np.arange(GROUP_ROWS * count) // GROUP_ROWS)
    return bz.fit_many(case.formula, data, "zip", by="group", seed=seed, progress=False, **options)
