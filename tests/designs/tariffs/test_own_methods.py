"""A user's own charging method, from a file, a class or an installed package."""

import pytest
from pytest import approx

import market_sim
from market_sim import TariffMethod
from market_sim.inputs.plugins import installed_plugins
from tests.designs.tariffs.rounds import garver

SOURCE = """\
from market_sim import TariffMethod

class Mine(TariffMethod):
    dear_bus: int = 2
    rate: float = 0.01

    def rates(self, users):
        return self.rate * (users.bus_id == self.dear_bus)

class Broken(TariffMethod):
    fault: str

    def rates(self, users):
        if users.round == 0:
            users.mw[:] = 0
            return 1.0
        if self.fault == "raises":
            return 1 / 0
        return {"nan": float("nan"), "short": [1, 2], "text": "dear", "none": None}[self.fault]

class Empty(TariffMethod):
    pass

class Stranger:
    pass
"""


class AtOneBus(TariffMethod):
    dear_bus: int = 2
    rate: float = 0.01

    def rates(self, users):
        return self.rate * (users.bus_id == self.dear_bus)


@pytest.fixture
def file(tmp_path):
    (path := tmp_path / "mine.py").write_text(SOURCE)
    return str(path)


def run(method, out=None, **tariff):
    tariff = {"method": method, "generator_share": 0, "annual_cost": 87600, **tariff}
    scenario = {"network": garver(), "rounds": 2, "market": {"model": "dc"}, "transco": tariff}
    return market_sim.run(scenario, out=out)


def loads_pay(results):
    rows = results.bus_charges.query("settled and side == 'load' and round == 0")
    return dict(zip(rows["bus"], rows["amount"], strict=True))


@pytest.mark.parametrize(
    ("recovery", "at_bus_4", "at_bus_1"),
    [("full", 10, 0), ("used", 3.2, 0), ("used-plus-stamp", 3.2 + 6.8 * 16 / 76, 6.8 * 8 / 76)],
)
def test_rates_from_a_file_are_recovered_as_asked(file, recovery, at_bus_4, at_bus_1):
    method = {"file": file, "kind": "Mine", "dear_bus": 4, "rate": 0.02}
    paid = loads_pay(run(method, recovery=recovery))
    assert [paid[4], paid[1]] == approx([at_bus_4, at_bus_1])


@pytest.mark.parametrize(
    ("method", "bus"),
    [(AtOneBus, 2), (AtOneBus(dear_bus=3), 3), ({"kind": AtOneBus, "dear_bus": 5}, 5)],
)
def test_a_class_is_settled_compared_and_reported(method, bus, tmp_path):
    run(method, tmp_path / "out", compare=["mw-mile", {"name": "other", "method": AtOneBus}])
    results = market_sim.load(tmp_path / "out")
    assert loads_pay(results)[bus] == approx(10)
    assert list(results.transco["method"].unique()) == ["AtOneBus", "mw-mile", "other"]
    assert "tariffs" in results.figures()


def test_an_installed_package_offers_its_method_by_name(file, tmp_path, monkeypatch):
    (record := tmp_path / "mine-1.0.dist-info").mkdir()
    (record / "METADATA").write_text("Name: mine\nVersion: 1.0\n")
    (record / "entry_points.txt").write_text("[market_sim.plugins]\none-bus = mine:Mine\n")
    with monkeypatch.context() as installed:
        installed.syspath_prepend(tmp_path)
        installed_plugins.cache_clear()
        results = run({"kind": "one-bus", "dear_bus": 1})
        with pytest.raises(market_sim.InputError, match="Did you mean 'one-bus'"):
            run("one-buss")
    installed_plugins.cache_clear()
    assert loads_pay(results)[1] == approx(10)
    assert "tariffs" in results.figures()


@pytest.mark.parametrize(
    ("method", "message"),
    [
        ({"kind": "Mine", "rat": 1}, r"transco\.method\.rat: unknown key\. Did you mean 'rate'"),
        ({"kind": "Mine", "rate": "dear"}, r"transco\.method\.rate: should be a valid number"),
        ({"kind": "Broken"}, r"transco\.method\.fault: this key is required"),
        ({"kind": "Min"}, r"mine\.py: defines no 'Min'"),
        ({"kind": "Stranger"}, r"derived from market_sim\.TariffMethod"),
        ({"kind": "Empty"}, r"Empty must define rates"),
        (
            {"kind": "Broken", "fault": "raises"},
            r"mine\.py, line 18: .*Broken, round 1, raised Zero",
        ),
        ({"kind": "Broken", "fault": "nan"}, r"mine\.py: .*round 1, gave .*NaN .* at bus 1"),
        ({"kind": "Broken", "fault": "none"}, r"round 1, gave .*NaN"),
        ({"kind": "Broken", "fault": "short"}, r"round 1, .*\(2,\) values for 8 users"),
        ({"kind": "Broken", "fault": "text"}, r"round 1, .*'dear'"),
    ],
)
def test_a_faulty_method_is_named(file, method, message):
    with pytest.raises(market_sim.InputError, match=message):
        run({"file": file, **method})


def test_the_rounds_before_a_fault_stay_stored(file, tmp_path):
    with pytest.raises(market_sim.InputError):
        run({"file": file, "kind": "Broken", "fault": "nan"}, tmp_path / "out")
    assert market_sim.load(tmp_path / "out").transco["round"].tolist() == [0]
