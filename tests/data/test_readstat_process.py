"""The process that reads SPSS and SAS starts anywhere, and runs nothing of the user's."""

import io
import multiprocessing
import sys

import pandas as pd
import pytest

import bayeszi as bz
from tests.support import ROOT, slow

FILES = ROOT / "tests" / "fixtures" / "files"
PLOTS = FILES / "plots.sav"


@pytest.fixture(scope="module", autouse=True)
def _import_all_that_reading_needs():
    bz.read_table(PLOTS)


@pytest.mark.parametrize("name", ["plots.sav", slow("plots.zsav"), slow("plots.sas7bdat")])
def test_the_child_hands_over_all_that_it_read(name, request):
    from_the_child = bz.read_table(FILES / name)
    request.getfixturevalue("readstat_in_this_process")
    pd.testing.assert_frame_equal(from_the_child, bz.read_table(FILES / name))


@pytest.mark.parametrize("entry", ["", slow("."), slow("absolute")])
def test_nothing_is_imported_from_the_working_folder(entry, tmp_path, monkeypatch):
    for name in ("random", "pickle", "pyreadstat", "sitecustomize"):
        (tmp_path / f"{name}.py").write_text("open('ran', 'w').close()")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [str(tmp_path) if entry == "absolute" else entry, *sys.path])
    monkeypatch.setenv("PYTHONPATH", ".")
    assert len(bz.read_table(PLOTS)) == 60
    assert not (tmp_path / "ran").exists()


@pytest.mark.slow
def test_a_daemonic_worker_can_read():
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert len(pool.apply(bz.read_table, [PLOTS])) == 60


def test_a_reader_that_cannot_start_does_not_blame_the_file(tmp_path, monkeypatch):
    (tmp_path / "pyreadstat.py").write_text("raise ImportError('a broken install')")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(bz.BayesziError, match=r"could not start.*a broken install"):
        bz.read_table(PLOTS)


@pytest.mark.parametrize(
    "name", ["plots-ascii.rds", "plots.sav", slow("plots.zsav"), slow("plots.sas7bdat")]
)
def test_a_file_that_was_cut_short_is_refused(name):
    content = (FILES / name).read_bytes()
    with pytest.raises(bz.BayesziError, match="Cannot read"):
        bz.read_table(io.BytesIO(content[: len(content) * 3 // 4]))


def test_a_file_that_crashes_readstat_is_refused():
    content = bytearray((FILES / "plots.sav").read_bytes())
    content[244] = 72  # in the record of a variable
    with pytest.raises(bz.BayesziError, match="Cannot read"):
        bz.read_table(io.BytesIO(content))
