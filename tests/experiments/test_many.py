import json
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import cache

import distributed
import numpy as np
import pandas as pd
import pytest

import bayeszi as bz
from bayeszi.cli.app import run
from bayeszi.runtime.execution import run_tasks
from tests.support import ROOT, table

pytestmark = pytest.mark.filterwarnings("ignore::bayeszi.BayesziWarning")
DATA = table(2400).assign(site=lambda d: "../s" + (d.index % 40).astype(str))
FEW = DATA[DATA.index % 40 < 4]


def fit_many(data=FEW, formula="count ~ x", **options):
    return bz.fit_many(formula, data, "zip", **{"by": "site", "seed": 1, **options})


@cache
def serial():
    return fit_many(DATA, cores=1).summary()


class Recording(ThreadPoolExecutor):
    """Notes the rows that each task is sent."""

    def __init__(self):
        super().__init__(2)
        self.sent = []

    def submit(self, work, task):
        self.sent.append(task[-1])
        return super().submit(work, task)


def test_a_group_depends_only_on_its_key_and_its_own_rows():
    with Recording() as pool:
        fits = fit_many(FEW.sample(frac=1, random_state=0), executor=pool)
    pd.testing.assert_frame_equal(
        fits.summary(), serial().loc[fits.diagnostics.index], check_exact=True
    )
    assert [rows.shape for rows in pool.sent] == [(60, 2)] * 4
    assert fits.summary().index.names == ["site", "parameter"]
    np.testing.assert_array_equal(
        fits.fit("../s2").summary(), fits.summary().loc["../s2"].iloc[:, :9]
    )


def test_a_failing_group_is_reported_and_stops_nothing():
    data = FEW.assign(count=lambda d: d["count"].mask(d.index == 41, -1).mask(d.site == "../s2", 0))
    data = data[(data.site != "../s3") | (data.g != "a")]
    with pytest.warns(bz.BayesziWarning, match="1 not to be trusted, 1 failed"):
        fits = fit_many(data, "count ~ g")
    assert "-1 in row 41" in fits.failures["../s1"]
    assert "all zeros" in fits.summary().loc["../s2", "problems"].iloc[0]
    assert "baseline is 'b'" in fits.diagnostics.loc["../s3", "notes"]
    assert "../s1: " in repr(fits)


def test_a_rerun_does_only_the_rest_and_refuses_another_run(tmp_path):
    first = fit_many(output=tmp_path, seed=None)
    lost, torn, *_ = (path for path in tmp_path.iterdir() if path.name != "manifest.json")
    lost.unlink()
    torn.write_bytes(torn.read_bytes()[:200])
    with Recording() as pool:
        again = fit_many(output=tmp_path, seed=None, executor=pool)
    assert len(pool.sent) == 2
    pd.testing.assert_frame_equal(again.summary(), first.summary(), check_exact=True)
    for change, what in (
        ({"formula": "count ~ 1"}, "formula"),
        ({"data": FEW[1:]}, "data"),
        ({"draws": 50}, "options"),
    ):
        with pytest.raises(bz.BayesziError, match=f"differs in: {what}"):
            fit_many(output=tmp_path, seed=None, **change)
    with pytest.raises(bz.BayesziError, match="neither an empty folder"):
        fit_many(output=ROOT / "models")


def test_a_folder_from_before_the_joint_defaults_is_kept_with_a_warning(tmp_path):
    first, manifest = fit_many(output=tmp_path), tmp_path / "manifest.json"
    manifest.write_text(manifest.read_text().replace('"bayeszi_groups": 2', '"bayeszi_groups": 1'))
    with pytest.warns(bz.BayesziWarning, match="begun by an earlier bayeszi"):
        again = fit_many(output=tmp_path)
    pd.testing.assert_frame_equal(again.summary(), first.summary(), check_exact=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "sit"}, "Did you mean 'site'"),
        ({"by": "x"}, "constant within"),
        ({"drws": 9}, "'draws'"),
        ({"executor": 2}, "executor must"),
        ({"priors": {"mu": "flat"}}, "No group"),
    ],
)
def test_bad_arguments_are_refused(options, message):
    with pytest.raises(bz.BayesziError, match=message):
        fit_many(**options)


def test_long_work_spreads_over_local_processes_with_one_thread_each(monkeypatch):
    monkeypatch.delenv("OPENBLAS_NUM_THREADS")

    def where(task):
        import os
        import time

        time.sleep(0.6 if task == 0 else 0.01)
        return os.getpid(), os.environ.get("OPENBLAS_NUM_THREADS")

    results = dict(run_tasks(where, range(30), 30, None, 2, False))
    assert len(results) == 30
    assert results[29][0] != os.getpid()
    assert results[29][1] == "1"


@pytest.mark.slow
def test_dask_survives_the_loss_of_a_worker(tmp_path, capsys):
    expected, folder = serial(), tmp_path / "fits"
    with ExitStack() as stack:
        options = {
            "n_workers": 0,
            "host": "127.0.0.1",
            "dashboard_address": "127.0.0.1:0",
            "scheduler_port": 0,
        }
        cluster = stack.enter_context(distributed.LocalCluster(**options))
        client = stack.enter_context(distributed.Client(cluster))
        command = [
            sys.executable,
            "-m",
            "distributed.cli.dask_worker",
            cluster.scheduler_address,
            "--no-nanny",
            "--no-dashboard",
            "--nthreads",
            "1",
            "--host",
            "127.0.0.1",
        ]
        workers = [
            stack.enter_context(subprocess.Popen(command, cwd=ROOT, stderr=subprocess.DEVNULL))
            for _ in range(2)
        ]
        for worker in workers:
            stack.callback(worker.kill)
        client.wait_for_workers(2, timeout=120)

        with ThreadPoolExecutor(1) as background:
            running = background.submit(fit_many, DATA, executor=client, output=folder)
            while len(list(folder.glob("*.json"))) < 4 and not running.done():
                time.sleep(0.005)
            workers[0].kill()
            assert not running.done()
            pd.testing.assert_frame_equal(
                running.result(timeout=300).summary(), expected, check_exact=True
            )
        assert len(client.nthreads()) == 1

        FEW.to_csv(path := tmp_path / "few.csv", index=False)
        run(
            [
                "fit",
                str(path),
                "count ~ x",
                "--family",
                "zip",
                "--by",
                "site",
                "--seed",
                "1",
                "--json",
                "--scheduler",
                cluster.scheduler_address,
            ]
        )
    group = json.loads(capsys.readouterr().out)["groups"][1]
    assert group["group"] == ["../s1"]
    assert group["summary"]["coef[x]"]["mean"] == expected.loc[("../s1", "coef[x]"), "mean"]
