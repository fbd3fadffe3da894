"""Arguments that several commands share, and the model that they describe."""

from typing import Annotated, Any

from typer import Argument, Option

from bayeszi.errors import BayesziError

Source = Annotated[str, Argument(metavar="DATA|MODEL.toml", help="A data file, or a model file.")]
Formula = Annotated[
    str | None,
    Argument(metavar="[FORMULA]", help='With a data file: "y ~ count part | zero part".'),
]
Family = Annotated[
    str | None,
    Option(
        help="poisson, negbin, zip, zinb, hurdle_poisson, hurdle_negbin, hurdle_gamma, "
        "hurdle_lognormal, probit, logit, poisson_mixture or gaussian_mixture."
    ),
]
Priors = Annotated[
    list[str] | None, Option("--prior", help='"coef ~ normal(0, 1)", repeatable; or "flat".')
]
Components = Annotated[int | None, Option(help="How many a mixture has, from 1 to 20.")]
Weights = Annotated[str | None, Option(help="A column of frequencies.")]
ZeroLink = Annotated[str | None, Option(help="logit (the default), probit or cloglog.")]
Missing = Annotated[str | None, Option(help="For incomplete rows: drop (the default) or raise.")]
Method = Annotated[str, Option(help="auto, nuts, gibbs, metropolis, laplace or grid.")]
Draws = Annotated[int | None, Option(help="For each chain. By default, until converged.")]
Tune = Annotated[int | None, Option(help="Warm-up iterations for each chain.")]
Chains = Annotated[int, Option(help="How many chains.")]
Cores = Annotated[int | None, Option(help="By default all. The draws do not depend on it.")]
Seed = Annotated[int | None, Option(help="Makes the result repeatable.")]
SavedFit = Annotated[str, Argument(metavar="FIT.nc", help="Made by fit --output.")]
Report = Annotated[str | None, Option(help="Write the dashboard to this HTML file.")]
Json = Annotated[bool, Option("--json", help="Print JSON instead of a table.")]


def model_arguments(source: str, priors: list[str] | None, **given: Any) -> dict[str, Any]:
    """The arguments of `bayeszi.model`. Options override what a model file says."""
    from bayeszi.data.files import read_table
    from bayeszi.data.model_file import read_model_file

    given = {name: value for name, value in given.items() if value is not None}
    if source.lower().endswith(".toml"):
        arguments = read_model_file(source) | given
    elif "formula" in given and "family" in given:
        arguments = {"data": read_table(source), **given}
    else:
        raise BayesziError(
            f'A data file needs a formula and a family, as in: {source} "y ~ x" --family zip'
        )
    if priors:
        arguments["priors"] = _with_priors(arguments.get("priors", {}), priors)
    return arguments


def _with_priors(earlier: dict[str, str] | str, lines: list[str]) -> dict[str, str] | str:
    if lines == ["flat"]:
        return "flat"
    if isinstance(earlier, str) or "flat" in lines:
        raise BayesziError('"flat" sets every prior. To mix, name each: --prior "coef ~ flat".')
    priors: dict[str, str] = {}
    for line in lines:
        name, _, prior = (piece.strip() for piece in line.rpartition("~"))
        if not name or name in priors:
            raise BayesziError(
                f'Cannot use --prior {line!r}. Give each parameter once, as "coef ~ normal(0, 1)".'
            )
        priors[name] = prior
    return earlier | priors
