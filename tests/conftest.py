import importlib
import json

import pytest

from market_sim.cli.main import main


@pytest.fixture(scope="session", autouse=True)
def _kernels():
    """Compiled before any test, so that none meets the message or waits with a time limit."""
    importlib.import_module("market_sim.clearing.compiled.kernels")


@pytest.fixture(scope="session", autouse=True)
def _series_cache(tmp_path_factory):
    """The tests leave the user's own cache alone."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MARKET_SIM_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs the command in an empty folder, and gives its status, stdout and stderr."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        with pytest.raises(SystemExit) as end:
            main([str(argument) for argument in arguments])
        return end.value.code or 0, *capsys.readouterr()

    return call


@pytest.fixture
def write(tmp_path):
    """Writes text, bytes or a scenario's data to a file, and gives its path."""

    def to_file(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        content = json.dumps(content) if isinstance(content, dict) else content
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return to_file


@pytest.fixture
def one_bus(write):
    """100 MW of load. The scenario adds the generators."""
    write("one-bus/buses.csv", "bus,load_mw\n1,100\n")
    return str(write("one-bus/generators.csv", "bus,p_max_mw\n").parent)


@pytest.fixture
def two_buses(write):
    """10 $/MWh behind a 60 MW line, and 30 $/MWh beside 100 MW of load."""
    write("two/buses.csv", "bus,load_mw\n1,0\n2,100\n")
    write("two/branches.csv", "from_bus,to_bus,x_pu,rating_mva\n1,2,0.1,60\n")
    return str(write("two/generators.csv", "bus,p_max_mw,cost_linear\n1,200,10\n2,80,30\n").parent)
