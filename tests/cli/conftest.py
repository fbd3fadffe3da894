import pytest

from bayeszi.cli.app import run


@pytest.fixture
def bayeszi(capsys):
    """Run the command in this process: its exit code, standard output and standard error."""

    def call(*arguments):
        code = run([str(argument) for argument in arguments])
        return code, *capsys.readouterr()

    return call
