"""The report's map, statements, stages and verdicts, against hand calculations."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import market_sim
from market_sim.report.pages import page_of
from market_sim.report.parts import linked_rounds
from market_sim.report.plots import BRANCH, CONGESTED, DC_LINE, ON_OUTAGE
from market_sim.report.run.map_layout import MapLayout
from market_sim.report.web.figures import figure_of
from market_sim.report.web.values import colour_bar_title, hover_value
from tests.results.reported import SCRIPT, TAG, outage_run, plots, rows_of, subject

DC = {"market": {"model": "dc"}}


def amount(cell):
    return float(cell.replace(",", ""))


@pytest.fixture(scope="module")
def thirty_bus():
    results = market_sim.run({"network": "ieee30", "rounds": 2, "demand": {"profile": [0.8, 1]}})
    return results, page_of(results), plots(results)


def test_the_map_draws_each_line_as_it_was_in_the_round():
    network = plots(outage_run())["network"]
    layers = [network.layers(snapshot) for snapshot in network.snapshots]
    assert [own[BRANCH] for own in layers] == [[0, 1], [0, 1], [0], [0, 1]]
    assert [own[DC_LINE] for own in layers] == [[2], [2], [2], []]
    assert [own[ON_OUTAGE] for own in layers] == [[], [], [1], [2]]
    assert [sorted(own[CONGESTED]) for own in layers] == [[], [0, 2], [0, 2], [0]]
    assert network.snapshots[1].congestion == approx({0: 20, 2: 20}, abs=1e-3)
    # The DC line runs beside a branch, and must not hide it.
    assert np.linalg.norm(network.routes[2][4] - network.routes[0][1]) > 0.01


def test_no_line_passes_through_a_bus_that_it_does_not_join(thirty_bus):
    network = thirty_bus[2]["network"]
    phone = np.array([290, 370])
    for route, line in zip(network.routes, network.lines.itertuples(), strict=True):
        points = np.linspace(route[:-1], route[1:], 60).reshape(-1, 2)
        others = network.places[~network.buses["bus"].isin([line.from_bus, line.to_bus])]
        # A bus's square reaches 12.7 pixels from its centre.
        assert np.linalg.norm((points[:, None] - others) * phone, axis=2).min() > 12.7


@pytest.mark.parametrize("seed", range(3))
def test_a_label_is_nearest_to_its_own_bus_or_points_at_it(seed):
    x, y = np.random.default_rng(seed).uniform(1000, 2000, (2, 120))
    layout = MapLayout(
        pd.DataFrame({"bus": 100 + np.arange(120), "x": x, "y": y}), np.array([[0], [1]])
    )
    labels = layout.labels(range(20))
    assert {label.has_arrow for label in labels} == {True, False}
    for width in (290, 500, 1000):
        places = layout.places * width
        for label in labels:
            outside = np.abs(places[label.bus] + (label.right, label.up) - places) - (11.75, 7)
            nearest = np.linalg.norm(outside.clip(0), axis=1).argmin()
            assert label.has_arrow or nearest == label.bus


def test_no_frame_of_the_map_keeps_the_labels_of_another(thirty_bus):
    network = thirty_bus[2]["network"]
    labels = MapLayout(network.buses, np.array([[0], [1]])).labels([0, 1, 2])
    first, second = network.snapshots
    network = type(network)(
        **vars(network) | {"snapshots": [first._replace(labels=labels), second]}
    )
    frames = figure_of(network, "")["frames"]
    shown = [[own["visible"] for own in frame["layout"]["annotations"]] for frame in frames]
    assert shown == [[True] * 3, [False] * 3]


def test_values_are_in_plain_digits_with_their_unit_and_none_hides_beyond_a_bar():
    assert hover_value("y", [92_345.13], "Profit, $ for the run") == "%{y:,.0f} $ for the run"
    assert hover_value("y", [0.0004], "$/MVArh") == "%{y:,.6~f} $/MVArh"
    assert hover_value("y", [2], "%{x}<b>") == "%{y:,.2f} %&#123;x}&lt;b&gt;"
    title = colour_bar_title([3, 4, np.nan, 1332], (3, 5), "$/MWh")
    assert title == "$/MWh; beyond the bar up to 1,332.00"


def test_the_opening_lines_link_to_rounds_and_name_a_voltage_limit(thirty_bus):
    results, page, _ = thirty_bus
    (highest,) = (text for text in page.findings if text.startswith("The highest nodal"))
    assert linked_rounds([highest]) == [1]
    limits = results.limits[(results.limits["round"] == 1) & (results.limits["kind"] == "vm_max")]
    assert f"upper voltage limit of {limits['element'][limits['shadow_price'].idxmax()]}" in highest


def test_the_slider_of_a_long_run_holds_every_linked_round(monkeypatch):
    monkeypatch.setattr("market_sim.report.run.network._MOST_FRAMES", 4)
    profile = {"profile": [0.8, 0.9, 0.5, 0.9, 1, 0.8, 0.9, 0.8]}
    page = page_of(market_sim.run({"network": "ieee30", "rounds": 8, "demand": profile} | DC))
    (network,) = (own.views[0].plot for own in page.charts() if own.name == "network")
    held = {snapshot.round for snapshot in network.snapshots}
    assert {2, 4} <= set(linked_rounds(page.findings)) <= held != set(range(8))


def test_reactive_prices_are_shown_by_bus_and_over_time(thirty_bus):
    results, _, shown = thirty_bus
    prices = results.prices.pivot(index="round", columns="bus", values="price_q")
    assert shown["reactive_prices"].table.squeeze().tolist() == approx(prices.mean().tolist())
    over_time = shown["reactive_prices_over_time"].table
    assert over_time["Highest bus"].tolist() == approx(prices.max(axis=1).tolist())
    assert "reactive_prices" not in plots(outage_run())


def test_a_statement_has_each_item_and_adds_up_to_the_profit():
    rows = rows_of(page_of(outage_run()), "Statement")
    pit = {row["Item"]: amount(row["Amount"]) for row in rows if row["Agent"] == "Pit (genco-1)"}
    # It makes 40, 70, 70 and 60 MW, always at its own cost.
    (own_costs,) = (figure for item, figure in pit.items() if item.startswith("Own costs"))
    assert pit["Received: Energy sold, $"] == -own_costs == 2400
    assert (pit["Output, MWh"], pit["Profit, $"]) == (240, 0)

    results = subject("run")
    page, charges = page_of(results), results.charges[results.charges["round"] >= 1]
    charges = charges[charges["settled"]].groupby("agent")[["amount", "counter_flow_credit"]].sum()
    statements = pd.DataFrame(rows_of(page, "Statement")).set_index(["Agent", "Item"])["Amount"]
    for agent in (TAG, SCRIPT):
        own = statements[agent].map(amount)
        net = own.filter(like="Received: ").sum() - own.filter(like="Paid: ").sum()
        books = results.agents[(results.agents["agent"] == agent) & (results.agents["round"] >= 1)]
        assert net == approx(books["net_receipts"].sum(), abs=0.05)
        charge = own["Transmission charge after the credit, $"]
        assert charge == approx(charges["amount"][agent], abs=0.005)
    assert "Decision: mean markup" in statements[TAG]
    (contract,) = rows_of(page, "Contracts")
    credit = charges["counter_flow_credit"][SCRIPT]
    assert amount(contract["Counter-flow credit, $"]) == approx(credit, abs=0.005) != 0
    assert amount(contract["All charges, $"]) == approx(-net, abs=0.05)


def test_every_committed_unit_is_named_and_reserve_has_its_section(one_bus):
    units = {f"u{n}": {"bus": 1, "p_max_mw": 2, "cost": {"linear": 10}} for n in range(45)}
    units["peaker"] = {"bus": 1, "p_min_mw": 5, "p_max_mw": 20, "cost": {"linear": 50}}
    market = {"network": one_bus, "rounds": 2, "generators": units} | DC
    day_ahead = {"reserve_mw": 20, "reserve_shortage_price": 100}
    results = market_sim.run(market | {"day_ahead": day_ahead, "demand": {"profile": [0.5, 1]}})
    page, shown = page_of(results), plots(results)
    named = [unit for name in shown if name.startswith("commitment") for unit in shown[name].table]
    assert sorted(named) == sorted(units)
    hours = {row["Unit"]: row["On, h"] for row in rows_of(page, "Commitment by unit")}
    assert (hours["u44"], hours["peaker"]) == ("2.00", "1.00")
    # At the peak, 110 MW of units leave 10 MW over the load.
    assert shown["reserve"].table.squeeze().tolist() == approx([20, 10], abs=1e-3)
    assert shown["reserve_prices"].table.squeeze().tolist() == approx([0, 100], abs=1e-3)
    (product,) = rows_of(page, "Reserve products")
    assert (product["Shortfall, real time, MWh"], product["Paid, $"]) == ("10.00", "1,000.00")
    (highest,) = (text for text in page.findings if text.startswith("The highest nodal"))
    assert "(100.00 $/MWh, 10.00 MW short)" in highest


def test_each_stages_offers_are_shown(two_buses):
    lever = {"kind": "random-choice", "lever": "zonal-markup", "lowest": 0.5, "highest": 0.6}
    gencos = {"g": {"generators": [1], "strategy": lever | {"actions": 2}}}
    market = {"network": two_buses, "rounds": 3, "gencos": gencos} | DC
    results = market_sim.run(market | {"zonal": {"redispatch": "offer"}})
    shown, above = plots(results), 10 * results.decisions["value"].to_numpy()
    assert shown["offers"].table["g"].to_numpy() == approx(10 + above)
    assert shown["offers-zonal-market-above-true-cost"].table["g"].to_numpy() == approx(above)
    assert shown["offers-redispatch"].table["g"].tolist() == approx([10] * 3)


def test_learners_get_a_verdict_or_word_that_there_is_none(two_buses):
    gencos = {"g": {"generators": [2], "strategy": {"kind": "q-learning", "actions": 3}}}
    results = market_sim.run({"network": two_buses, "rounds": 20, "gencos": gencos} | DC)
    page, last = page_of(results), results.decisions["value"][-5:]
    assert any(text.startswith("There is no verdict") for text in page.findings)
    (row,) = rows_of(page, "Where each learner settled")
    assert amount(row["Most played level"]) in last.mode().tolist()
    assert amount(row["Its share, %"]) == 20 * last.value_counts().max()
    assert row["Converged"] == "not measured"
    assert any("of 1 learners have converged" in text for text in page_of(subject("run")).findings)
    assert any("no verdict" in text for text in page_of(subject("sweep")).findings)
    assert not any("verdict" in text for text in page_of(outage_run()).findings)


def test_a_comparison_has_every_case_and_says_who_gains_by_a_tariff():
    shares = {f"share-{n}": {"transco.generator_share": n / 4} for n in (1, 2, 3)}
    transco = {"annual_cost": 8760e3, "method": "postage-stamp", "generator_share": 0}
    market = {"network": "pglib:case118_ieee", "transco": transco, "variants": shares} | DC
    comparison = market_sim.compare(market)
    page = page_of(comparison)
    rows = rows_of(page, "Transmission charges")
    assert len(rows) == len(comparison.charges) > 300
    assert {row["Case"] for row in rows} == set(shares)
    # Bus 59 has the most load, 277 of 4,242 MW, and loads pay a quarter less of 1,000 $.
    assert "In network charges, disco-59 (16.32 $)" in page.findings[0]


def test_replicates_keep_the_generators_names():
    assert "Hill (genco-1)" in {
        row["Agent"] for row in rows_of(page_of(subject("sweep")), "Profits")
    }
    sweeps = {"a": subject("sweep"), "b": subject("sweep")}
    rows = rows_of(page_of(market_sim.Comparison(sweeps)), "Profit, $")
    assert "Hill (genco-1)" in {row["Agent"] for row in rows}


def test_years_weigh_their_rounds_and_new_plants_show_on_the_map(two_buses):
    years = {"count": 2, "hours": [2190, 6570], "discount_rate": 0}
    plant = {"unit_mw": 10, "fixed_cost_per_mw_year": 1000, "cost": {"linear": 20}, "buses": [2]}
    market = {"network": two_buses, "rounds": 2, "demand": {"profile": [1, 0.4]}, "years": years}
    results = market_sim.run(market | DC | {"technologies": {"new": plant | {"lead_years": 1}}})
    page, shown = page_of(results), plots(results)
    assert [list(own.new_plants) for own in shown["network"].snapshots] == [[], [], [1], [1]]
    assert "MW of new at bus 2" in shown["mean_network"].snapshots[0].note
    # The cheap unit fills the 60 MW line in a quarter of the hours, and else makes 40 MW.
    units = {row["Unit"]: row for row in rows_of(page, "All units")}
    assert amount(units["genco-1"]["Output, MWh"]) == approx(2 * (60 * 2190 + 40 * 6570), abs=1)
    peaks = results.prices[results.prices["bus"] == 2]["price_p"].to_numpy()[::2]
    assert shown["mean_network"].snapshots[0].prices[1] == approx(peaks.mean() / 4 + 7.5)
    curve = shown["price_duration"].table["Highest bus"]
    assert curve[curve.index > 25].tolist() == approx([10, 10])
    assert any(name.startswith("new") for name in shown["dispatch"].table)


def test_the_circuits_that_were_built_show_on_the_map():
    results = market_sim.run("interconnector", overrides={"transco.projects.circuit.most": 9})
    # Kirschen and Strbac's line has 800 MW: eight circuits of the nine.
    last = plots(results)["network"].snapshots[-1]
    flows = results.flows[results.flows["round"] == last.round].set_index("branch")["p_from_mw"]
    assert [flows[row + 1] for row in last.new_lines] == approx([100] * 8, abs=0.01)
