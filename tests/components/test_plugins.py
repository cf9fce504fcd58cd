"""Rules, stages and participants of a user's own: what they can do, and how they fail."""

import json
import math
import shutil
import subprocess
import sys
import textwrap
from importlib import metadata
from pathlib import Path

import mesa
import pytest
from pytest import approx

import market_sim
from market_sim import Cost, Metric, Payment
from tests.helpers import assert_iso_closes, paid, profits


class Availability(market_sim.PaymentRule):
    price: float = 2.0

    def payments(self, view):
        amount = self.price * view.hours * view.units.available_mw
        yield Payment("availability", payer="load", payee=view.units.owner, amount=amount)


class Premium(market_sim.PaymentRule):
    """For gas, which truthful offers allow for."""

    def conditions(self, conditions):
        return conditions.with_charges(-25.0 * (conditions.network.generators.fuel == "gas"))

    def payments(self, view):
        amount = 25.0 * view.hours * view.units.p_mw * (view.units.fuel == "gas")
        yield Payment("premium", "government", view.units.owner, amount)


@pytest.mark.parametrize("given", [Availability, Availability(), {"kind": Availability}])
@pytest.mark.parametrize("design", [{}, {"day_ahead": {"hours": 1}}, {"zonal": {}}])
def test_load_pays_a_rule_and_the_transco_does_not(market, given, design):
    results = market_sim.run(market | design | {"rules": [given]})
    assert results.metrics["availability_payments"] == approx(2 * 180)
    assert results.metrics["mean_price"] == approx(30 + 3.6)
    assert results.metrics["transco_surplus"] == approx(0, abs=1e-4)
    assert_iso_closes(results)


def test_an_installed_package_can_bring_one(market, monkeypatch, write):
    text = "import market_sim\nclass Fee(market_sim.PaymentRule):\n"
    text += "    def payments(self, view): yield market_sim.Payment('fee', 'load', 'broker', 7)\n"
    monkeypatch.syspath_prepend(write("site/packaged_rules.py", text).parent)
    point = metadata.EntryPoint("fee", "packaged_rules:Fee", "market_sim.plugins")
    monkeypatch.setitem(market_sim.inputs.plugins.installed_plugins(), "fee", point)
    assert market_sim.run(market | {"rules": ["fee"]}).metrics["broker_profit"] == approx(7)


def test_a_subsidy_enters_truthful_offers_and_is_no_welfare(market):
    """Gas at 30 − 25 pushes out the 80 MW that cost 10."""
    keys = {"rules": [Premium], "metrics": {"welfare_loss": True}}
    plain, metrics = market_sim.run(market).metrics, market_sim.run(market | keys).metrics
    assert metrics["government_spending"] == approx(25 * 100, abs=0.01)
    assert metrics["welfare"] == approx(plain["welfare"] - 80 * 20, abs=0.01)
    assert metrics["offer_markup"] == metrics["welfare_loss"] == 0
    shares = sum(metrics[f"{side}_surplus"] for side in ("consumer", "producer", "transco"))
    assert shares - metrics["government_spending"] == approx(metrics["welfare"])


def test_a_charge_on_real_output_is_no_cost_of_reactive_output():
    class Levy(market_sim.Component):
        def conditions(self, conditions):
            return conditions.with_charges(on_output=10.0)

    scenario = {"network": "ieee14", "market": {"reactive_cost": "triangular"}}
    carbon = {"generators": {"all": {"emissions_t_per_mwh": 1}}, "policy": {"carbon_price": 10}}
    levied, taxed = (market_sim.run(scenario | keys).prices for keys in ({"rules": [Levy]}, carbon))
    assert levied["price_q"].tolist() == approx(taxed["price_q"].tolist(), abs=1e-4)


def test_a_charge_on_load_enters_truthful_bids(market):
    """Demand worth 70 − 0.7 q pays 10 and a charge of 25, and so takes 50 MW."""

    class Stamp(market_sim.PaymentRule):
        def conditions(self, conditions):
            return conditions.with_charges(on_load=25.0)

        def payments(self, view):
            yield Payment("stamp", view.loads.owner, "transco", 25 * view.loads.p_mw)

    disco = {"responsive": {"share": 1, "max_price": 70}}
    metrics = market_sim.run(market | {"rules": [Stamp], "defaults": {"disco": disco}}).metrics
    assert metrics["load_mwh"] == approx(50, abs=1e-3)
    assert metrics["welfare"] == approx(50 * (70 + 35) / 2 - 50 * 10, abs=0.05)


def test_a_real_cost_lowers_profit_and_welfare(market):
    class Upkeep(market_sim.Component):
        def costs(self, view):
            yield Cost("genco-1", 250)

    plain, results = market_sim.run(market), market_sim.run(market | {"rules": [Upkeep]})
    assert profits(results)["genco-1"] == approx(profits(plain)["genco-1"] - 250)
    assert results.metrics["welfare"] == approx(plain.metrics["welfare"] - 250)


def test_regret_counts_a_rule_and_leaves_its_state_alone(market):
    """A bonus for offering all capacity grows by 100 $ in each round."""

    class Bonus(market_sim.PaymentRule):
        def start(self):
            self.rounds = 0

        def payments(self, view):
            self.rounds += 1
            if view.units.offered_mw[1] == 100:
                yield Payment("bonus", "government", "genco-2", 100 * self.rounds)

    strategy = {"kind": "random-choice", "lever": "withhold", "highest": 0.5, "actions": 2}
    keys = {"rounds": 3, "rules": [Bonus], "metrics": {"regret": True, "welfare_loss": True}}
    keys["gencos"] = {"genco-2": {"generators": [2], "strategy": strategy}}
    gains = market_sim.run(market | keys).level_gains.query("agent == 'genco-2'")
    by_level = gains.pivot(index="round", columns="level", values="profit")
    assert by_level[0.0].tolist() == approx([100, 200, 300], abs=0.01)
    assert by_level[0.5].tolist() == approx([0, 0, 0], abs=0.01)


def test_a_case_without_the_rule_has_none_of_its_total(market):
    keys = {"rules": [Availability], "variants": {"without": {"rules": []}}}
    row = market_sim.compare(market | keys).differences.set_index("metric")
    assert row["difference"]["availability_payments"] == approx(-360)
    sweep = {"vary": {"rules": [[], [Availability]]}, "keep": "tables"}
    swept = market_sim.sweep(market | {"sweep": sweep}, workers=1)
    assert swept.runs["availability_payments"].tolist() == approx([0, 360])
    assert math.isnan(swept.rounds["availability_payments"][0])


FAULTS = [
    ("PaymentRule", "payments", "raise KeyError('x')", "it raised KeyError"),
    ("PaymentRule", "payments", "raise SystemExit(0)", "it raised SystemExit"),
    ("PaymentRule", "payments", "yield Payment('p', 'load', 'genco-1', float('nan'))", "NaN"),
    ("PaymentRule", "payments", "yield Payment('p', 'load', 'genco-9', 1)", "names nobody"),
    ("PaymentRule", "payments", "yield Payment('p', None, 'genco-1', 1)", "names nobody"),
    ("PaymentRule", "payments", "yield Payment('p', 'load', ['genco-1'], [1, 2])", "2 amounts"),
    ("PaymentRule", "close", "self.write('nowhere', a=1)", "declares no 'nowhere'"),
    ("OfferRule", "admit", "return args[1].trial([None, None])", "expected an Offer"),
    ("Stage", "clear", "return 1 / 0", "it raised ZeroDivisionError"),
    ("Participant", "learn", "raise SystemExit", "raised SystemExit"),
]


@pytest.mark.parametrize(("base", "method", "line", "cause"), FAULTS)
def test_a_fault_names_the_plugin_the_round_and_the_line(
    market, write, cli, base, method, line, cause
):
    code = f"""\
        from market_sim import *
        class Mine({base}):
            def {method}(self, *args):
                if args[-1].round == 2:
                    {line}
                return super().{method}(*args)
    """
    write("mine.py", textwrap.dedent(code))
    path = write("s.yaml", market | {"rounds": 4, "rules": [{"file": "mine.py", "kind": "Mine"}]})
    status, _, errors = cli("run", path, "--out", "out")
    errors = " ".join(errors.split())
    assert status == 2
    assert "mine.py, line 5: mine, round 2:" in errors
    assert cause in errors
    assert market_sim.load("out").rounds["round"].tolist() == [0, 1]


def test_money_left_with_the_iso_names_the_rule(market):
    class Gift(market_sim.PaymentRule):
        def payments(self, view):
            yield Payment("gift", "iso", "genco-1", 2000)

    with pytest.raises(market_sim.InputError, match=r"gift, round 0: .* leave -2,000.00 \$ with"):
        market_sim.run(market | {"rules": [Gift]})


def test_a_payment_that_the_settlement_drops_is_found(market, monkeypatch):
    monkeypatch.setattr("market_sim.settlement.cost_sharing.CostSharing._charge", lambda *_: None)
    with pytest.raises(market_sim.MarketSimError, match=r"leaves -360 \$ with the ISO"):
        market_sim.run(market | {"rules": [Availability]})


def test_a_stage_must_balance(market):
    class Lopsided(market_sim.Stage):
        def clear(self, gate):
            (delivery,) = super().clear(gate)
            return [delivery._replace(p_mw=2 * delivery.p_mw)]

    with pytest.raises(market_sim.InputError, match="sells 100 MW more than it buys"):
        market_sim.run(market | {"rules": [Lopsided]})


def test_a_step_of_several_rounds_trades_their_mean(market):
    class Hourly(market_sim.Stage):
        timing = market_sim.Timing(60, 30, 60)

    keys = {"rounds": 2, "round_minutes": 30, "demand": {"profile": [0.4, 1.0]}}
    results = market_sim.run(market | keys | {"rules": [Hourly]})
    assert paid(results, "hourly_bought") == approx(70 * 10)
    assert paid(results, "energy_bought") == approx((-30 * 10 + 30 * 30) / 2)


class Clash(market_sim.PaymentRule):
    metrics = (Metric("welfare", "$", "Mine"),)


class Misspelt(market_sim.PaymentRule):
    def payment(self, view):
        yield market_sim.Payment("gift", "load", "genco-1", 1.0)


class Odd(market_sim.Stage):
    timing = market_sim.Timing(90, 30)


@pytest.mark.parametrize(
    ("rules", "key", "cause"),
    [
        ([{"kind": Availability, "prise": 3}], "rules.0.prise", "Did you mean 'price'"),
        ([{"kind": Availability, "price": "x"}], "rules.0.price", "valid number"),
        ([Availability, Availability], "rules.1", "used twice"),
        (["nothing"], "rules.0.kind", "there is no plug-in 'nothing'"),
        ([Clash], "rules.0", "already a metric 'welfare'"),
        ([Misspelt], "rules.0", "Did you mean 'payments'"),
        ([Odd], "rules.0", "not a whole number of 60-minute rounds"),
    ],
)
def test_its_settings_are_checked_before_any_round(market, rules, key, cause):
    with pytest.raises(market_sim.InputError) as error:
        market_sim.MarketModel(market | {"rules": rules})
    assert [(p.key, cause in p.cause) for p in error.value.problems] == [(key, True)]


def importer(columns):
    class Importer(market_sim.Participant):
        def assets(self):
            yield market_sim.Asset("cable", "plant", 2, 0, 500, columns)

    return {"rules": [Importer]}


@pytest.mark.parametrize("cost", [market_sim.Curve(linear=5), {"linear": 5}])
def test_an_asset_s_cost_is_a_curve_or_as_in_a_scenario(market, cost):
    assert market_sim.run(market | importer({"cost": cost})).metrics["mean_price"] == approx(5)


@pytest.mark.parametrize(
    ("columns", "cause"),
    [({"cots": 5}, "Did you mean 'cost'"), ({"cost": 5}, "column cost: expected keys")],
)
def test_an_asset_s_columns_are_checked(market, columns, cause):
    with pytest.raises(market_sim.InputError, match=cause):
        market_sim.run(market | importer(columns))


def test_a_genco_and_a_disco_can_offer_again_in_real_time(market):
    """A day ahead 60 MW clear at 10. The dear unit then asks double for the last 20 MW."""
    views = []

    class Late(market_sim.GencoStrategy):
        def offer(self, view):
            views.append(view)
            return super().offer(view)

        def offer_again(self, view):
            views.append(view)
            return [unit.truthful.marked_up(1.0) for unit in view.units]

    class Thrifty(market_sim.DiscoStrategy):
        def bid_again(self, view):
            value = market_sim.Curve(linear=50)
            return [market_sim.Bid(view.positions_mw[0] + 30, 0, 10, value)]

    keys = {"day_ahead": {"hours": 1}, "demand": {"profile": [1], "forecast": [0.6]}}
    keys |= {"gencos": {"late": {"generators": [1, 2], "strategy": Late}}}
    metrics = market_sim.run(market | keys).metrics
    first, again = views
    assert (first.stage, first.load_forecast_mw) == ("day_ahead", approx(60))
    assert (again.stage, again.load_forecast_mw) == ("real_time", approx(100))
    assert (again.day_ahead_prices, again.positions_mw) == (approx((10, 10)), approx((60, 0)))
    assert (metrics["day_ahead_price"], metrics["real_time_price"]) == approx((10, 60))
    assert metrics["offer_markup"] == approx(1)

    keys |= {"defaults": {"disco": {"strategy": Thrifty}}, "metrics": {"welfare_loss": True}}
    metrics = market_sim.run(market | keys).metrics
    assert metrics["load_mwh"] == approx(90, abs=1e-3)
    assert metrics["welfare_loss"] == approx(10 * (10_000 - 30), rel=1e-4)


def test_an_added_mesa_agent_is_stepped_after_each_round(market):
    class Watcher(mesa.Agent):
        def step(self):
            prices.append(self.model.bulletin.price_at(2))

    model, prices = market_sim.MarketModel(market | {"demand": {"profile": [0.5, 1]}}), []
    watcher = Watcher(model)
    model.step()
    model.step()
    watcher.remove()
    model.step()
    assert prices == approx([10, 30])


def test_the_other_designs_run_without_the_folders_of_some(tmp_path, market):
    """Each is deleted alone, and the market then has the other two and a day-ahead market."""
    sections = {
        "rights": {"ftr": {"auction": {}}},
        "zonal": {"zonal": {}},
        "storage": {"stores": {"s": {"bus": 2, "power_mw": 5, "energy_mwh": 10}}},
    }
    code = """if True:
        import shutil, sys
        import market_sim.registry as registry
        assert registry.__file__.startswith(sys.argv[1])
        shutil.move(registry._DESIGNS / sys.argv[2], sys.argv[2])
        import market_sim
        results = market_sim.run(eval(sys.argv[3]), "out", overwrite=True)
        print(results.rounds["status"][0], *results.tables)
        shutil.move(sys.argv[2], registry._DESIGNS)
    """
    shutil.copytree(Path(market_sim.__file__).parent, tmp_path / "market_sim")
    for name, table in (("rights", "rights"), ("zonal", "zones"), ("storage", "stores")):
        scenario = market | {"day_ahead": {}, "market": {"model": "dc", "warm": False}}
        for other in sections.keys() - {name}:
            scenario |= sections[other]
        command = [sys.executable, "-c", code, str(tmp_path), name, repr(scenario)]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        status, *tables = done.stdout.split() or [done.stderr]
        assert status == "optimal"
        assert {"rights", "zones", "stores"} - set(tables) == {table}


def test_the_core_runs_with_only_real_time_and_the_tariff(tmp_path, market):
    shutil.copytree(Path(market_sim.__file__).parent, tmp_path / "market_sim")
    for folder in (tmp_path / "market_sim" / "designs").glob("[a-z]*/"):
        if folder.name not in ("real_time", "tariffs"):
            shutil.rmtree(folder)
    scenario = market | {"market": {"model": "dc", "warm": False}}
    (tmp_path / "bare.yaml").write_text(json.dumps(scenario))
    command = [sys.executable, "-m", "market_sim", "run", "bare.yaml", "--out", "out"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    results = market_sim.load(tmp_path / "out")
    assert not {"contracts", "day_ahead_prices", "stores"} & set(results.tables)
    assert results.metrics["cost"] == approx(market_sim.run(scenario).metrics["cost"])
