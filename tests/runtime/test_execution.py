"""Whatever dies, every innocent task gets its result."""

import multiprocessing
import os
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from operator import neg

import distributed
import loky
import pandas as pd
import pytest

import bayeszi as bz
from bayeszi.runtime.execution import run_tasks
from tests.support import slow, table

TASKS = range(24)
NEGATED = {task: -task for task in TASKS}


def results_of(work, executor=None, cores=None):
    pairs = list(run_tasks(work, TASKS, len(TASKS), executor, cores, False))
    assert sorted(task for task, _ in pairs) == list(TASKS)
    return dict(pairs)


def crashing(always=(), once=(), folder=None):
    """Work that is slow enough at first to be spread out. It is pickled by value."""

    def work(task):
        time.sleep(0.6 if task == 0 else 0.01)
        if task in once and not (folder / str(task)).exists():
            (folder / str(task)).touch()
            os._exit(1)
        return os._exit(1) if task in always else -task

    return work


def test_only_a_task_that_kills_its_process_every_time_fails(tmp_path):
    results = results_of(crashing(always=[5], once=[17], folder=tmp_path), cores=2)
    assert "process died" in str(results[5])
    assert results | {5: -5} == NEGATED
    assert (tmp_path / "17").exists()


def test_a_task_that_breaks_the_users_pool_fails_alone():
    with loky.ProcessPoolExecutor(2) as pool, pytest.warns(bz.BayesziWarning, match="lost"):
        results = results_of(crashing(always=[23]), pool)
    assert isinstance(results[23], ChildProcessError)
    assert results | {23: -23} == NEGATED


def test_a_tasks_own_error_is_its_result_and_is_not_retried():
    calls = []

    def work(task):
        calls.append(task)
        return 1 / task

    with ThreadPoolExecutor(2) as pool:
        results = results_of(work, pool)
    assert isinstance(results[0], ZeroDivisionError)
    assert sorted(calls) == list(TASKS)


def test_works_here_where_no_process_can_be_started(monkeypatch):
    loky.get_reusable_executor(1).shutdown()
    monkeypatch.setattr(multiprocessing.current_process(), "daemon", True)
    assert results_of(crashing(), cores=2) == NEGATED


def test_tasks_that_a_shutdown_cancels_are_run_and_finished_ones_are_kept():
    here = os.getpid()

    def work(task):
        time.sleep(0.2 * (task == 1))
        return os.getpid()

    results = {}
    with ThreadPoolExecutor(1) as pool, pytest.warns(bz.BayesziWarning, match="lost 2[23] tasks"):  # noqa: PT031
        for task, process in run_tasks(work, TASKS, len(TASKS), pool, None, False):
            pool.shutdown(wait=False, cancel_futures=True)
            results[task] = process
    assert results[0] == here
    assert all(isinstance(results[task], int) and results[task] != here for task in TASKS[2:])


@pytest.mark.parametrize("closing", ["scheduler", slow("client")])
def test_dask_may_close_midway(closing):
    def work(task):
        time.sleep(0.1)
        return -task

    options = {"processes": False, "protocol": "tcp", "host": "127.0.0.1", "scheduler_port": 0}
    options |= {"dashboard_address": "127.0.0.1:0", "n_workers": 1, "threads_per_worker": 1}
    with (
        distributed.LocalCluster(**options) as cluster,
        distributed.Client(cluster.scheduler_address, timeout=2, set_as_default=False) as client,
    ):
        finished = run_tasks(work, TASKS, len(TASKS), client, None, False)
        first = next(finished)
        (cluster if closing == "scheduler" else client).close()
        with pytest.warns(bz.BayesziWarning, match="on this machine instead"):
            assert dict([first, *finished]) == NEGATED


@pytest.fixture
def broken_pool():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        pool.submit(os._exit, 1).exception()
        yield pool


def test_a_pool_that_is_broken_already_is_named_as_the_cause(broken_pool):
    with pytest.warns(bz.BayesziWarning, match="lost 24 tasks.*BrokenProcessPool"):
        assert results_of(neg, broken_pool) == NEGATED


@pytest.mark.filterwarnings("ignore::bayeszi.BayesziWarning")
@pytest.mark.slow
def test_fits_do_not_depend_on_whether_the_executor_broke(broken_pool):
    data = table(120)

    def results(**where):
        fits = bz.fit_many("count ~ 1", data, "poisson", "g", seed=1, **where)
        model = bz.model("count ~ 1", data, "poisson")
        return fits.summary(), bz.calibrate(model, simulations=10, seed=1, **where).ranks

    for found, expected in zip(results(executor=broken_pool), results(cores=1), strict=True):
        pd.testing.assert_frame_equal(found, expected, check_exact=True)
