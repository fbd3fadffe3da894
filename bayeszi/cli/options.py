"""The arguments that several commands share.

Related arguments are bundled in dataclasses, which `unbundled` spreads out for Typer.
"""

import functools
import inspect
from collections.abc import Callable
from dataclasses import asdict, dataclass, is_dataclass
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from bayeszi.errors import BayesziError

if TYPE_CHECKING:
    from bayeszi.data.files.reading import TableFile

Family = Annotated[
    str | None,
    Option(
        help="poisson, negbin, negbin1, binomial, beta_binomial, beta, gamma, lognormal, gaussian, "
        "tweedie, probit or logit; hurdle_BASE, zi_BASE (zip, zinb), truncated_BASE; "
        "zero_one_beta; BASE_mixture."
    ),
]
Components = Annotated[int | None, Option(help="How many a mixture has, from 1 to 20.")]
Method = Annotated[str, Option(help="auto, nuts, gibbs, metropolis, laplace or grid.")]
SavedFit = Annotated[str, Argument(metavar="FIT.nc", help="Made by fit --output.")]
Report = Annotated[str | None, Option(help="Write the dashboard to this HTML file.")]
Json = Annotated[bool, Option("--json", help="Print JSON instead of a table.")]
Prob = Annotated[float, Option(help="The probability of intervals, such as 0.95.")]
Kind = Annotated[
    str,
    Option(
        help="Of the whole response: mean or prob_zero. Of one part: base_mean, link, zero_prob or "
        "weight. For predict also structural_zero or membership."
    ),
]
Groups = Annotated[
    str,
    Option(
        help="fitted (each row's own), typical (effects of 0) or average (over their population)."
    ),
]


@dataclass(frozen=True)
class Sampling:
    """The options that are passed on to `Model.fit`."""

    draws: Annotated[int | None, Option(help="For each chain. By default, until converged.")] = None
    chains: Annotated[int, Option(help="How many chains.")] = 4
    cores: Annotated[int | None, Option(help="By default all. The draws do not depend on it.")] = (
        None
    )
    seed: Annotated[int | None, Option(help="Makes the result repeatable.")] = None


@dataclass(frozen=True)
class Reading:
    """The options that say how to read a data file."""

    sheet: Annotated[str | None, Option(help="A sheet or an R data frame, by name or from 1.")] = (
        None
    )
    header: Annotated[int | None, Option(help="The line with the column names, from 1.")] = None
    sep: Annotated[str | None, Option(help="A character, tab or whitespace.")] = None
    decimal: Annotated[str | None, Option(help="The decimal mark: . or ,")] = None
    encoding: Annotated[str | None, Option(help="Such as cp1250.")] = None
    na_values: Annotated[
        list[str] | None, Option("--na", help="Text that means missing; repeatable.")
    ] = None
    codes: Annotated[
        list[str] | None, Option(help="A column with value labels to keep as numbers; repeatable.")
    ] = None

    def given(self) -> dict[str, Any]:
        """Return the options that the user set."""
        return _given(asdict(self))

    def file(self, path: str) -> "TableFile":
        """Pair a path with these options, for the file to be read later."""
        from bayeszi.data.files.reading import TableFile

        return TableFile(path, self.given())


@dataclass(frozen=True)
class Modelling:
    """The arguments that describe a model: its data or model file, formula, priors and options."""

    source: Annotated[
        str,
        Argument(
            metavar="DATA|MODEL.toml", help="A data file, - for standard input, or a model file."
        ),
    ]
    formula: Annotated[
        str | None, Argument(metavar="[FORMULA]", help='With data: "y ~ count part | zero part".')
    ] = None
    prior: Annotated[
        list[str] | None, Option(help='"coef ~ normal(0, 1)", repeatable; or "flat".')
    ] = None
    weights: Annotated[str | None, Option(help="A column of frequencies.")] = None
    link: Annotated[
        str | None, Option(help="For binomial and beta: logit (the default), probit or cloglog.")
    ] = None
    zero_link: Annotated[str | None, Option(help="logit (the default), probit or cloglog.")] = None
    missing: Annotated[
        str | None, Option(help="For incomplete rows: drop (the default) or raise.")
    ] = None
    shared: Annotated[
        list[str] | None,
        Option(help='In a mixture: one value for all components, as "coef[x]"; repeatable.'),
    ] = None
    membership_by: Annotated[
        str | None, Option(help="In a mixture: a column of ids whose rows share a component.")
    ] = None
    covariance: Annotated[
        str | None,
        Option(help="For several columns: full (the default), shared, diagonal or spherical."),
    ] = None

    def arguments(self, reading: Reading, **others: Any) -> dict[str, Any]:
        """Return the arguments of `bayeszi.model`. Options override what a model file says."""
        from bayeszi.data.files.model_file import read_model_file

        options = {name: x for name, x in asdict(self).items() if name not in ("source", "prior")}
        given = _given(options | others)
        if self.source.lower().endswith(".toml"):
            arguments = read_model_file(self.source, reading.given()) | given
        elif "formula" in given and "family" in given:
            arguments = {"data": reading.file(self.source), **given}
        else:
            raise BayesziError(
                "A data file needs a formula and a family, as in: "
                f'{self.source} "y ~ x" --family zip'
            )
        if self.prior:
            arguments["priors"] = _with_priors(arguments.get("priors", {}), self.prior)
        return arguments


def _given(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value not in (None, [])}


def unbundled(command: Callable[..., None]) -> Callable[..., None]:
    """Wrap a command so that Typer sees the fields of each dataclass argument in its place."""
    parameters = inspect.signature(command).parameters
    bundles: dict[str, Any] = {
        name: x.annotation for name, x in parameters.items() if is_dataclass(x.annotation)
    }
    fields = {name: inspect.signature(bundle).parameters for name, bundle in bundles.items()}

    @functools.wraps(command)
    def flat(**values: Any) -> None:
        bundled = {
            name: bundles[name](**{x: values.pop(x) for x in fields[name]}) for name in bundles
        }
        command(**bundled, **values)

    in_order = (fields.get(name, {name: each}) for name, each in parameters.items())
    by_keyword = [x.replace(kind=x.KEYWORD_ONLY) for each in in_order for x in each.values()]
    flat.__signature__ = inspect.Signature(by_keyword)  # type: ignore[attr-defined]
    flat.__annotations__ = {x.name: x.annotation for x in by_keyword}
    return flat


def _with_priors(earlier: dict[str, str] | str, lines: list[str]) -> dict[str, str] | str:
    """Add the `--prior` options in `lines` to the model file's priors, overriding those."""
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
