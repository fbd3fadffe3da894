"""Proportions and overdispersed counts beside Stan, and the Tweedie beside glmmTMB."""

import statistics
import time
from collections.abc import Iterator

import bayeszi as bz
from bayeszi.data.datasets import dataset_paths
from bayeszi.runtime.cores import available_cores
from benchmarks.cases import Case
from benchmarks.contest import against_peers
from benchmarks.measure import Row, listed, median_seconds
from benchmarks.peers import r, stan

_SECONDS_EACH = 150
_OWLS = "SiblingNegotiation ~ FoodTreatment + ArrivalTime + offset(log(BroodSize)) | FoodTreatment"
_GLMMTMB = """
suppressMessages(library(glmmTMB))
data <- read.csv("{path}")
for (run in 0:{runs}) cat(system.time(glmmTMB(
  {formula}, data, family = tweedie, se = {se}, control = glmmTMBControl(parallel = {threads})
))[["elapsed"]], "")
"""


def _tweedie(seeds: range) -> Iterator[Row]:
    if r.is_missing("glmmTMB"):
        return
    case, peers = Case.named("spending_tweedie"), {}
    for threads in sorted({1, available_cores()}):
        for se, note in (("TRUE", ""), ("FALSE", ", no standard errors")):
            script = _GLMMTMB.format(
                path=dataset_paths()["spending"].as_posix(), runs=len(seeds), formula=case.formula,
                se=se, threads=threads,
            )  # fmt: skip
            _, *seconds = map(float, r.run(script).split())
            peers[f"glmmTMB on {threads} threads{note}"] = statistics.median(seconds)
    ours = median_seconds(case.smallest_ess, seeds)
    yield Row(
        "seconds for spending_tweedie: our whole posterior over the fastest point estimate",
        listed({"bayeszi": ours} | peers, " s"),
        ours / min(peers.values()),
    )


def run(seeds: range) -> Iterator[Row]:
    cases = {
        "tobacco_hurdle_beta": Case.named("tobacco_hurdle_beta"),
        "owls_zinb1": Case(_OWLS, bz.load_dataset("owls"), "zi_negbin1"),
    }
    for name, case in cases.items():
        yield from against_peers(
            name, case, stan.peers(case), seeds, time.monotonic() + _SECONDS_EACH
        )
    yield from _tweedie(seeds)
