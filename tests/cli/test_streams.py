"""A command does its work whatever becomes of its standard streams."""

import errno
import io
import json
import os
import subprocess
import sys
from types import SimpleNamespace

import pytest
import typer.core

import bayeszi as bz
from bayeszi.cli.app import run
from tests.support import ROOT, slow

MODEL = str(ROOT / "models" / "plots_zip.toml")
posix = pytest.mark.skipif(sys.platform != "linux", reason="needs a shell and /dev/full")


class ClosedPipe(io.TextIOBase):
    """Notes which files there were at the first attempt to write."""

    def __init__(self, folder):
        self.folder, self.files = folder, None

    @property
    def buffer(self):
        return self

    def write(self, text):
        if self.files is None:
            self.files = {path.name for path in self.folder.iterdir()}
        raise BrokenPipeError(errno.EPIPE, "Broken pipe")


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    return str(bz.load_model(MODEL).fit(seed=1).save(tmp_path_factory.mktemp("fit") / "fit.nc"))


@pytest.mark.parametrize(
    ("arguments", "files"),
    [
        (["fit", MODEL, "--json", "--output", "a.nc", "--report", "a.html"], {"a.nc", "a.html"}),
        (["samplers", MODEL, "--method", "gibbs", "--report", "a.html"], {"a.html"}),
    ],
)
@pytest.mark.usefixtures("without_pictures")
def test_files_are_written_before_anything_is_printed(arguments, files, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "stdout", pipe := ClosedPipe(tmp_path))
    assert run([*arguments, "--seed", "1"]) == 0
    assert pipe.files == files


def test_a_warning_that_nobody_reads_does_not_stop_the_fit(tmp_path, monkeypatch):
    (tmp_path / "a.csv").write_text("y,x\n" + "1,0\n2,1\n4,2\n" * 9 + "3,\n")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "stderr", pipe := ClosedPipe(tmp_path))
    run(["fit", "a.csv", "y ~ x", "--family", "poisson", "--seed", "1", "--output", "a.nc"])
    assert pipe.files == {"a.csv"}
    assert bz.load("a.nc").summary().index.tolist() == ["coef[Intercept]", "coef[x]"]


def in_shell(redirection, *arguments, **streams):
    command = ["sh", "-c", f'"$@" {redirection}', "sh", sys.executable, "-m", "bayeszi", *arguments]
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams
    return subprocess.run(command, cwd=ROOT, text=True, **streams)


@pytest.fixture
def unread():
    reading, writing = os.pipe()
    os.close(reading)
    yield writing
    os.close(writing)


@posix
@pytest.mark.parametrize("unbuffered", ["", slow("1")])
@pytest.mark.parametrize("redirection", ["", ">&-"])
def test_a_closed_output_ends_quietly(redirection, unbuffered, unread, monkeypatch):
    monkeypatch.setenv("PYTHONUNBUFFERED", unbuffered)
    for option in ("--help", "--version"):
        done = in_shell(redirection, option, stdout=unread)
        assert (done.returncode, done.stderr) == (0, "")


@posix
@pytest.mark.slow
def test_predictions_may_be_left_unread(saved, unread):
    done = in_shell("", "predict", saved, stdout=unread)
    assert done.returncode == 0
    assert "Error" not in done.stderr


@posix
@pytest.mark.parametrize("redirection", [slow(""), "2>&-", slow("2>/dev/full")])
def test_an_error_keeps_its_exit_code_without_standard_error(redirection, unread):
    """Typer reports the first error, and bayeszi the second."""
    done = in_shell(redirection, "fit", "--nonsense", stderr=unread)
    assert (done.returncode, done.stdout) == (2, "")
    assert in_shell(f">/dev/full {redirection}", "--version", stderr=unread).returncode == 2


@posix
@pytest.mark.slow
def test_an_error_does_not_go_to_standard_output_instead():
    done = in_shell("2>&-", "fit", MODEL, "--scheduler", "x")
    assert (done.returncode, done.stdout) == (2, "")


@posix
def test_output_to_a_full_disk_is_an_error():
    done = in_shell(">/dev/full", "--version")
    assert done.returncode == 2
    assert done.stderr == "error: Cannot write to standard output: No space left on device.\n"


def test_arguments_are_taken_as_typed_on_windows(tmp_path, monkeypatch, capsys):
    (tmp_path / "a.csv").write_text("y,a,b\n" + "1,0,0\n2,0,1\n3,1,0\n5,1,1\n" * 9)
    (tmp_path / "y~a.old.b").touch()  # which the formula matches, as a pattern
    monkeypatch.chdir(tmp_path)
    for module in (typer.core, sys.modules.get("click.core", typer.core)):
        monkeypatch.setattr(module, "os", SimpleNamespace(**vars(os) | {"name": "nt"}))
    arguments = ["fit", "a.csv", "y~a*b", "--family", "poisson", "--seed", "1", "--json"]
    monkeypatch.setattr(sys, "argv", ["bayeszi", *arguments])
    run()
    assert "coef[a:b]" in json.loads(capsys.readouterr().out)["summary"]
