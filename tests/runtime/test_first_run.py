"""A first run, with an empty kernel cache: beside another, interrupted, and in a terminal."""

import os
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress

import pytest

from tests.support import ROOT

pty = pytest.importorskip("pty", reason="needs POSIX terminals and signals")
pytestmark = pytest.mark.slow

PRELUDE = """import hashlib, os, signal, sys
import bayeszi as bz
model = bz.model("art ~ fem + ment | ment", bz.load_dataset("articles"), "zip")
def fit(**options):
    draws = model.fit(seed=1, **options)._posterior.draws.values
    print(hashlib.sha256(draws.tobytes()).hexdigest())
"""
INTERRUPTED = """signal.signal(signal.SIGINT, signal.default_int_handler)
started = []
sys.addaudithook(lambda name, details: name == "subprocess.Popen" and started.append(details[1]))
try:
    fit(cores=2)
except KeyboardInterrupt:
    print("interrupted, having started", str(started).count("runtime.ahead"))
try:
    os.waitpid(-1, os.WNOHANG)
except ChildProcessError:
    print("no child is left")
fit(cores=2)
"""
PATIENCE = 600


@contextmanager
def started(code, cache, stderr=subprocess.PIPE):
    environment = os.environ | {"BAYESZI_CACHE_DIR": str(cache), "TERM": "xterm"}
    command, streams = [sys.executable, "-c", PRELUDE + code], {"stdout": subprocess.PIPE}
    with subprocess.Popen(
        command, env=environment, cwd=ROOT, text=True, stderr=stderr, **streams
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def finished(process):
    out, err = process.communicate(timeout=PATIENCE)
    assert process.returncode == 0, err
    return out, err


@contextmanager
def in_a_terminal(code, cache):
    """Start a process whose standard error is a terminal. Give it, and the screen to read."""
    screen, terminal = pty.openpty()
    with open(screen, "rb", buffering=0) as reader, started(code, cache, terminal) as process:
        os.close(terminal)
        yield process, reader


def read(screen, until=None):
    shown = b""
    with suppress(OSError):  # which is how Linux says that the terminal has been closed
        while not (until and until in shown) and (piece := screen.read(4096)):
            shown += piece
    return shown


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    """The draws and the screen of a first run on one core, with progress=False."""
    cache = tmp_path_factory.mktemp("alone")
    with in_a_terminal("fit(cores=1, progress=False)", cache) as (process, screen):
        shown = read(screen)
        return finished(process)[0], shown


def test_two_first_runs_at_once_give_the_draws_of_any_other_run(tmp_path, alone):
    with started("fit(cores=2)", tmp_path) as first, started("fit(cores=2)", tmp_path) as second:
        assert finished(first)[0] == finished(second)[0] == alone[0]
    with started("fit(cores=2)", tmp_path) as warm:
        assert finished(warm) == (alone[0], "")


def test_ctrl_c_during_compilation_leaves_no_child_and_spoils_nothing(tmp_path, alone):
    with started(INTERRUPTED, tmp_path) as process:
        assert "compiling kernels" in process.stderr.readline()
        process.send_signal(signal.SIGINT)
        out, _ = finished(process)
    assert out == f"interrupted, having started 1\nno child is left\n{alone[0]}"
    with started("fit(cores=2)", tmp_path) as warm:
        assert finished(warm) == (alone[0], "")


def test_a_terminal_shows_a_bar_during_compilation(tmp_path):
    with in_a_terminal("fit(cores=1)", tmp_path) as (_, screen):
        assert b"Compiling" in read(screen, until=b"Compiling")


def test_without_progress_a_terminal_shows_only_the_notice(alone):
    [notice] = alone[1].splitlines()
    assert notice.startswith(b"bayeszi: compiling kernels")
