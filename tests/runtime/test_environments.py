"""The package works from a zip file, and says if numba is switched off or Dask has no workers."""

import os
import shutil
import subprocess
import sys
from operator import neg

import distributed
import pytest

import bayeszi as bz
from bayeszi.runtime.execution import run_tasks
from tests.support import ROOT

FROM_A_ZIP = """
import bayeszi as bz
from bayeszi.runtime import kernel_cache

fit = bz.model("plants ~ 1", bz.load_dataset("plots"), "zip").fit(seed=1)
assert "Can this be trusted?" in bz.load(fit.save("fit.nc")).report("fit.html").read_text()
print(bz.__file__, kernel_cache._compiler_digest(), fit.summary().loc["mu", "mean"], sep="\\n")
"""


def python(*arguments, folder, **environment):
    command = [sys.executable, *arguments]
    return subprocess.run(
        command, cwd=folder, env=os.environ | environment, capture_output=True, text=True
    )


@pytest.mark.slow
def test_a_zipped_package_works_and_shares_the_kernels_of_the_same_sources(tmp_path):
    from bayeszi.runtime.kernel_cache import _compiler_digest

    archive = shutil.make_archive(tmp_path / "package", "zip", ROOT, "bayeszi")
    path = os.pathsep.join(filter(None, [archive, os.environ.get("PYTHONPATH")]))
    expected = bz.model("plants ~ 1", bz.load_dataset("plots"), "zip").fit(seed=1).summary()
    done = python("-c", FROM_A_ZIP, folder=tmp_path, PYTHONPATH=path)
    assert done.returncode == 0, done.stderr
    location, digest, mean = done.stdout.splitlines()
    assert location.startswith(archive)
    assert (digest, float(mean)) == (_compiler_digest(), expected.loc["mu", "mean"])


def test_a_switched_off_compiler_is_named():
    arguments = "-m", "bayeszi", "fit", "models/plots_zip.toml"
    done = python(*arguments, folder=ROOT, NUMBA_DISABLE_JIT="1")
    assert done.returncode == 2
    assert done.stderr.startswith("error: numba's compiler is switched off, by NUMBA_DISABLE_JIT")


@pytest.fixture
def empty_cluster(monkeypatch):
    monkeypatch.setattr("bayeszi.runtime.dask_watch.PATIENCE_SECONDS", 0.6)
    options = {"processes": False, "protocol": "tcp", "host": "127.0.0.1", "scheduler_port": 0}
    options |= {"dashboard_address": "127.0.0.1:0", "n_workers": 0, "threads_per_worker": 1}
    with (
        distributed.LocalCluster(**options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_tasks_for_a_cluster_without_workers_run_here(empty_cluster):
    tasks = range(300)  # more than are ever in flight
    with pytest.warns(bz.BayesziWarning, match="lost 300 tasks.*no workers"):
        found = list(run_tasks(neg, tasks, len(tasks), empty_cluster, None, False))
    assert sorted(found) == [(task, -task) for task in tasks]


@pytest.mark.slow
def test_a_cluster_that_scales_by_itself_is_waited_for(empty_cluster):
    empty_cluster.cluster.adapt(minimum=0, maximum=1, interval="3s")
    with pytest.warns(bz.BayesziWarning, match="Still waiting"):
        found = list(run_tasks(lambda _: os.getpid(), [0], 1, empty_cluster, None, False))
    assert found == [(0, os.getpid())]
