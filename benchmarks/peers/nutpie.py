"""nutpie on a PyMC model, with its own default warm-up for each kind of adaptation."""

import logging
from collections.abc import Sequence
from functools import partial

import arviz_stats
import nutpie
import pymc as pm

from bayeszi.runtime.cores import available_cores
from bayeszi.runtime.workers import ONE_BLAS_THREAD
from benchmarks.measure import timed
from benchmarks.peers import CHAINS, DRAWS, Peer

ADAPTATIONS = ("low_rank", "diag")
logging.getLogger("pymc").setLevel(logging.ERROR)


def compile_model(model: pm.Model, **options: object) -> object:
    """A few draws follow, since some of the compiling waits for the first."""
    compiled = nutpie.compile_pymc_model(model, **options)
    trace = nutpie.sample(compiled, draws=10, tune=10, chains=2, maxdepth=2, progress_bar=False)
    _smallest_ess(trace)
    return compiled


def sample(
    compiled: object,
    adaptation: str,
    seed: int,
    seconds: float | None,
    cores: int | None = None,
    *,
    variables: Sequence[str] | None = None,
) -> float:
    """The smallest bulk ESS among `variables`, or among all."""
    with ONE_BLAS_THREAD:  # as pymc.sample arranges, so that chains do not compete for cores
        running = nutpie.sample(
            compiled, draws=DRAWS, chains=CHAINS, cores=cores or available_cores(), seed=seed,
            adaptation=adaptation, save_warmup=False, progress_bar=False, blocking=False,
        )  # fmt: skip
        try:
            return _smallest_ess(running.wait(timeout=seconds), variables)
        except TimeoutError:
            running.cancel()
            raise


def _smallest_ess(trace: object, variables: Sequence[str] | None = None) -> float:
    ess = arviz_stats.ess(trace["posterior"].to_dataset(), var_names=variables and list(variables))
    return min(float(values.min()) for values in ess.values())


def peer(
    name: str, model: pm.Model, variables: Sequence[str] | None = None, **options: object
) -> Peer:
    seconds, compiled = timed(partial(compile_model, model, **options))
    samplers = {x: partial(sample, compiled, x, variables=variables) for x in ADAPTATIONS}
    return Peer(name, samplers, seconds)
