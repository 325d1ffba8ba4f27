import pytest

from rpsp_ros.cli.main import main
from rpsp_ros.simulation import Simulator, default_rig


@pytest.fixture(scope="session")
def scene():
    """A simulator of the moving board, and two cycles of its frames."""
    simulator = Simulator("board", default_rig(binning=2))
    return simulator, list(simulator.frames(22))


@pytest.fixture
def rpsp(capsys):
    """Runs the command, and gives its exit code and all that it printed."""

    def run(*arguments):
        code = main([str(argument) for argument in arguments])
        return code, "".join(capsys.readouterr())

    return run
