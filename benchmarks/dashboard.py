"""The time and memory of a dashboard."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.cases import Case
from benchmarks.measure import Row, figure, in_new_process, listed, median_seconds, peak_megabytes


def run(seeds: range) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        saved = Case.named("visits_zinb").model().fit(seed=1).save(Path(folder, "fit.nc"))
        script = f"import bayeszi as bz; bz.load({str(saved)!r}).report({str(saved)!r} + '.html')"
        peaks: list[float] = []
        seconds = {
            "load and report": median_seconds(
                lambda _: peaks.append(peak_megabytes(script)), seeds
            ),
            "import pymc, arviz, nutpie": median_seconds(
                lambda _: in_new_process("import pymc, arviz, nutpie"), seeds
            ),
        }
    ours, imports = seconds.values()
    yield Row(
        "dashboard for visits_zinb, in a new process",
        listed(seconds, " s"),
        ours / imports,
    )
    yield Row("peak memory of the same", f"{figure(max(peaks))} MB")
