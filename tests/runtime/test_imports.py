"""A new process imports only what it needs, and its results do not depend on what came first."""

import gc
import subprocess
import sys

import pytest

from bayeszi.runtime.collector import collector_paused
from tests.support import ROOT

LIBRARIES = [
    "arviz", "arviz_base", "arviz_stats", "formulaic", "h5py", "jinja2", "loky", "matplotlib",
    "nutpie", "pymc", "pytensor", "rich", "xarray", "pyarrow.parquet", "scipy.fft",
    "scipy.interpolate", "scipy.linalg", "scipy.optimize", "scipy.sparse", "scipy.stats",
]  # fmt: skip
OUR_MODULES = [
    "data.files.r_tables", "data.files.spss_and_sas", "data.files.stata", "experiments",
    "inference.mcmc.gibbs", "report", "results.checks", "results.predictions.means",
    "results.predictions.rows", "results.storage",
]  # fmt: skip
FIT = """import bayeszi as bz
fit = bz.model("art ~ fem + ment | ment", bz.load_dataset("articles"), "zip").fit(seed=1)
print(fit)
"""
COMMAND = """from bayeszi.cli.app import run
assert run(["fit", "models/articles_zip.toml", "--seed", "1"]) == 0
"""


def last_line(code):
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()[-1]


def imported_by(code):
    return set(last_line(f"{code}\nimport sys; print(*sys.modules)").split())


def test_the_package_and_its_commands_start_without_any_large_library():
    assert not imported_by("import bayeszi.cli.app") & {"numba", "numpy", "pandas", *LIBRARIES}


@pytest.mark.parametrize("code", [FIT, COMMAND], ids=["Python", "command"])
def test_a_plain_fit_imports_nothing_that_it_does_not_need(code):
    last_line(code)  # so that nothing is left to compile, for which numba imports more
    imported = imported_by(code) - imported_by("import pandas, numba, scipy.special")
    assert "bayeszi.inference.mcmc.independence" in imported
    assert not imported & {*LIBRARIES, *(f"bayeszi.{name}" for name in OUR_MODULES)}


def test_the_draws_do_not_depend_on_what_was_imported_before():
    first = "import scipy.stats, bayeszi.inference.mcmc.gibbs.choice, bayeszi.results.checks\n"
    digest = "print(fit.summary().to_numpy().tobytes().hex())"
    assert last_line(first + FIT + digest) == last_line(FIT + digest)


def test_a_blas_that_scipy_first_uses_during_a_fit_has_one_thread():
    code = """from threadpoolctl import threadpool_info
from bayeszi.runtime.workers import ONE_BLAS_THREAD
def threads():
    return {x["filepath"]: x["num_threads"] for x in threadpool_info() if x["user_api"] == "blas"}
with ONE_BLAS_THREAD:
    held = dict.fromkeys(threads(), 1)
    import scipy.linalg, scipy.optimize, scipy.sparse.linalg
    print(threads() == held)"""
    assert last_line(code) == "True"


def test_the_collector_resumes_after_a_failed_import():
    with pytest.raises(ImportError), collector_paused():  # noqa: PT012
        assert not gc.isenabled()
        raise ImportError
    assert gc.isenabled()


def test_a_collector_that_the_program_has_set_stays_so():
    code = """import gc, bayeszi as bz
gc.freeze()
bz.load_dataset
is_frozen = gc.get_freeze_count() > 1000
gc.disable()
bz.read_table
print(is_frozen, gc.isenabled())"""
    assert last_line(code) == "True False"
