"""The process that reads SPSS and SAS starts anywhere, and runs nothing of the user's."""

import multiprocessing
import sys

import pytest

import bayeszi as bz
from tests.support import ROOT

PLOTS = ROOT / "tests" / "fixtures" / "files" / "plots.sav"


@pytest.mark.parametrize("entry", ["", ".", "absolute"])
def test_nothing_is_imported_from_the_working_folder(entry, tmp_path, monkeypatch):
    bz.read_table(PLOTS)  # so that this process has imported all it needs
    for name in ("random", "pickle", "pyreadstat", "sitecustomize"):
        (tmp_path / f"{name}.py").write_text("open('ran', 'w').close()")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [str(tmp_path) if entry == "absolute" else entry, *sys.path])
    monkeypatch.setenv("PYTHONPATH", ".")
    assert len(bz.read_table(PLOTS)) == 60
    assert not (tmp_path / "ran").exists()


def test_a_daemonic_worker_can_read():
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert len(pool.apply(bz.read_table, [PLOTS])) == 60


def test_a_reader_that_cannot_start_does_not_blame_the_file(tmp_path, monkeypatch):
    bz.read_table(PLOTS)
    (tmp_path / "pyreadstat.py").write_text("raise ImportError('a broken install')")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(bz.BayesziError, match=r"could not start.*a broken install"):
        bz.read_table(PLOTS)
