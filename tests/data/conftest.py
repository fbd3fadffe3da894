import pyreadstat
import pytest

from bayeszi.data.files import readstat_process, spss_and_sas


@pytest.fixture
def readstat_in_this_process(monkeypatch):
    """Read SPSS and SAS files without a child process, which takes a second to start.

    test_readstat_process.py tests the child, and has the files that could crash it.
    """

    def read(reader, *arguments):
        return readstat_process._read(getattr(pyreadstat, reader), *arguments)

    monkeypatch.setattr(spss_and_sas, "read_apart", read)
