"""What only a fresh process can show: the disk cache, progress and Ctrl-C."""

import os
import signal
import subprocess
import sys

import pytest

import bayeszi as bz
from tests.support import ROOT

KERNEL = "from bayeszi.families.bases.poisson import poisson; print(poisson(1.0, [0.0]))"


def python(code, **environment):
    command, environment = [sys.executable, "-c", code], os.environ | environment
    return subprocess.run(
        command, env=environment, cwd=ROOT, capture_output=True, text=True, check=True
    )


@pytest.mark.slow
def test_kernels_compile_once_with_a_notice_into_the_first_usable_folder(tmp_path):
    (tmp_path / "file").touch()
    folders = {"BAYESZI_CACHE_DIR": str(tmp_path / "file" / "x"), "NUMBA_CACHE_DIR": str(tmp_path)}
    first, second = (python(KERNEL, **folders) for _ in range(2))
    assert "compiling" in first.stderr
    assert second.stderr == ""
    assert first.stdout == second.stdout == "[-1.]\n"
    assert list((tmp_path / "bayeszi").rglob("*.nbc"))
    assert not list((ROOT / "bayeszi").rglob("*.nbc"))


@pytest.mark.slow
def test_kernels_compiled_on_several_threads_stay_in_our_cache(tmp_path):
    code = """import numba
from concurrent.futures import ThreadPoolExecutor
from bayeszi.families.links import LINKS
before = numba.config.CACHE_DIR
list(ThreadPoolExecutor(3).map(lambda link: link.kernel.address((True,)), LINKS.values()))
print(numba.config.CACHE_DIR == before)"""
    assert python(code, BAYESZI_CACHE_DIR=str(tmp_path)).stdout == "True\n"
    assert len(list(tmp_path.rglob("*_loop-*.nbc"))) == 3


def test_progress_goes_to_standard_error_and_can_be_silenced(capsys):
    model = bz.load_model(ROOT / "models" / "articles_zip.toml")
    model.fit(seed=1, progress=True)
    shown = capsys.readouterr()
    assert "100%" in shown.err
    assert shown.out == ""
    model.fit(seed=1, progress=False)
    assert capsys.readouterr().err == ""


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_ends_a_run_that_would_take_hours():
    code = """import signal, threading, numpy as np, bayeszi as bz
signal.signal(signal.SIGINT, signal.default_int_handler)
x = np.random.default_rng(0).normal(size=400_000)
model = bz.model("y ~ x", {"x": x, "y": np.arange(x.size) % 2}, "probit")
model.mle()
threading.Timer(2, print, ["sampling"], {"flush": True}).start()
model.fit(tune=1_000_000)"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code], cwd=ROOT, text=True, **pipes) as process:
        try:
            assert process.stdout.readline() == "sampling\n"
            process.send_signal(signal.SIGINT)
            assert "KeyboardInterrupt" in process.communicate(timeout=120)[1]
        finally:
            process.kill()
