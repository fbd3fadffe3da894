"""After `bayeszi compile`, ordinary work compiles nothing."""

import errno
import os
import re
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress

import pytest

from bayeszi.experiments import precompiling
from bayeszi.runtime import jit, kernel_cache
from tests.support import ROOT


def python(*arguments, **environment):
    command, environment = [sys.executable, *arguments], os.environ | environment
    done = subprocess.run(command, env=environment, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def double(x):
    return 2 * x


@pytest.fixture
def one_small_task(tmp_path, monkeypatch):
    """Give the command a single quick task, and have it done in this process."""
    monkeypatch.setattr(precompiling, "on_processes", lambda f, xs, _: ((x, f(x)) for x in xs))
    monkeypatch.setenv("BAYESZI_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(precompiling, "_tasks", lambda: [lambda: jit.compiled(double)(1)])
    monkeypatch.setattr(kernel_cache, "_FAILED_WRITE", threading.Event())
    kernel_cache._folders.cache_clear()
    yield
    kernel_cache._folders.cache_clear()


@pytest.mark.usefixtures("one_small_task")
def test_it_prints_the_folder_and_the_number_of_entries(bayeszi, tmp_path):
    result = bayeszi("compile")
    [entry] = tmp_path.rglob("*.nbc")
    assert result == (0, f"1 entry in {entry.parent}\n", "")


@pytest.mark.usefixtures("one_small_task")
def test_a_full_disk_is_an_error(bayeszi, monkeypatch):
    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(kernel_cache, "write_atomically", fail)
    code, out, err = bayeszi("compile")
    assert (code, out) == (2, "")
    assert "cannot be saved. Set BAYESZI_CACHE_DIR" in err


def test_no_cores_is_an_error(bayeszi):
    code, _, err = bayeszi("compile", "--cores", 0)
    assert code == 2
    assert "cores" in err


def test_no_family_with_any_link_has_a_kernel_that_is_not_listed():
    code = """from bayeszi.families.registry import FAMILIES, LINKS, Kernel, every_kernel
from tests.support import REGRESSIONS, example, target_of
listed = set(every_kernel())
for name in REGRESSIONS:
    for link in LINKS if "link" in FAMILIES[name].options else [None]:
        target_of(example(name, link=link)).likelihood()
print(set(Kernel.declared) - listed)"""
    assert python("-c", code) == "set()\n"


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_leaves_no_worker(tmp_path):
    code = """import signal; from bayeszi.cli.app import main
signal.signal(signal.SIGINT, signal.default_int_handler); main()"""
    command = [sys.executable, "-c", code, "compile", "--cores", "2"]
    environment = os.environ | {"BAYESZI_CACHE_DIR": str(tmp_path)}
    with subprocess.Popen(
        command, env=environment, cwd=ROOT, stdout=subprocess.PIPE, start_new_session=True
    ) as process:
        try:
            while process.poll() is None and not any(tmp_path.rglob("*.nbc")):
                time.sleep(0.1)
            process.send_signal(signal.SIGINT)
            process.communicate(timeout=60)  # a worker would hold the pipe open
            assert process.returncode == 130
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


@pytest.mark.slow
def test_after_it_real_models_compile_nothing(tmp_path):
    cache = {"BAYESZI_CACHE_DIR": str(tmp_path)}
    printed = python("-m", "bayeszi", "compile", "--cores", "2", **cache)
    entries = list(tmp_path.rglob("*.nbc"))
    assert printed == f"{len(entries)} entries in {entries[0].parent}\n"

    source = "".join(x.read_text(encoding="utf-8") for x in (ROOT / "bayeszi").rglob("*.py"))
    entry_points = set(re.findall(r"@(?:jit\.)?compiled\s+def (\w+)", source))
    assert not entry_points - {entry.name.partition("-")[0] for entry in entries}
    assert python("-m", "tests.cli.ordinary_work", **cache) == "[]\n"
