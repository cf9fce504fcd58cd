"""What the report shows, against the tables and against hand calculations."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import market_sim
from market_sim.report.pages import page_of
from market_sim.report.parts import Chart
from market_sim.report.plots import Lines
from market_sim.report.run.map_layout import MapLayout
from market_sim.report.run.prices import duration_curves
from market_sim.report.spikes import spike_views, usual_range
from tests.released.make_fixtures import stopped_at
from tests.results.reported import FORMULA, SCRIPT, TAG, by_name, figures, plots, scenario, subject


def test_a_run_has_every_figure_with_the_tables_numbers():
    results, shown = subject("run"), figures("run")
    released = {"network", "prices", "price_parts", "price_map", "dispatch", "offers", "learning"}
    assert released | {"learners_profit", "profits", "contracts", "tariffs"} <= shown.keys()
    paid = results.rounds["mean_price"].tolist()
    assert by_name(shown["prices"])["Paid by load"] == approx(paid, abs=1e-4)
    curve = by_name(shown["price_duration"])["Paid by load"]
    assert curve == approx(sorted(paid[1:], reverse=True), abs=1e-4)
    assert by_name(shown["fuels"]) == {
        "Coal": approx([40, 61, 61, 61, 61, 61], abs=1e-3),
        "Gas": approx([0, 39, 29, 19, 39, 80], abs=1e-3),
        "Demand served": approx([40, 100, 90, 80, 100, 141], abs=1e-3),
    }
    congested, buses = shown["network"].frames[-1].data
    assert buses.marker.color == approx(results.prices["price_p"][-2:].tolist(), abs=1e-3)
    assert (len(shown["network"].frames[0].data[0].x), len(congested.x)) == (0, 4)


@pytest.mark.parametrize("kind", ["run", "sweep", "comparison"])
def test_every_axis_has_a_title(kind):
    for name, figure in figures(kind).items():
        titles = figure.layout.xaxis.title.text and figure.layout.yaxis.title.text
        assert titles or name.endswith("network")


def test_units_go_by_their_names_and_an_agent_keeps_its_colour():
    shown = figures("run")
    assert list(by_name(shown["offers"])) == ["Hill", "Peaker"]
    assert list(by_name(shown["dispatch"]))[:2] == ["Hill (genco-1)", TAG]
    colours = {
        trace.meta["colour"]
        for name in ("dispatch", "offers", "learning", "learners_profit")
        for trace in shown[name].data
        if trace.meta and trace.meta["name"] in (TAG, "Peaker")
    }
    assert len(colours) == 1
    assert shown["dispatch"].data[0].meta["colour"] not in colours


def test_totals_leave_out_the_burn_in_as_the_metrics_do():
    results = subject("run")
    shown = plots(results)
    profits = shown["profits"].table.iloc[:, 0]
    assert profits[["Hill (genco-1)", TAG]].sum() == approx(results.metrics["genco_profit"])
    assert profits["transco"] == approx(results.metrics["transco_surplus"])
    assert shown["regret"].table["Regret"].sum() == approx(results.metrics["regret"])


def test_learning_charts_show_the_same_largest_producers(one_bus):
    units = {
        f"u{n}": {"bus": 1, "p_max_mw": max(n - 9, 0), "cost": {"linear": 5}} for n in range(23)
    }
    learners = {"genco": {"strategy": "roth-erev"}}
    market = {"network": one_bus, "rounds": 2, "market": {"model": "dc"}}
    # The thirteen with capacity have 91 MW, so each runs at all of it.
    shown = plots(market_sim.run(market | {"generators": units, "defaults": learners}))
    largest = [f"u{n} (genco-{n + 1})" for n in range(22, 10, -1)]
    assert list(shown["learning"].table) == list(shown["learners_profit"].table) == largest


@pytest.mark.parametrize("spike", [10_000, -1000])
def test_a_spike_does_not_flatten_a_scale(spike):
    usual = np.random.default_rng(0).uniform(20, 40, 50)
    assert usual_range(usual) == (usual.min(), usual.max())
    low, high = usual_range([*usual, spike, spike, np.nan])
    assert 15 < low <= usual.min() < usual.max() <= high < 45
    low, high = usual_range([30, 30, 30, 31, spike])
    assert 25 < low <= 30 <= high < 35


def test_a_dear_unit_or_a_dear_half_of_the_network_is_no_spike():
    assert usual_range([10] * 8 + [30, 35, 40, 45, 50, 55, 60]) == (10, 60)
    assert usual_range([10, 45]) == (10, 45)
    offers = pd.DataFrame({unit: [20.0 + unit] * 4 for unit in range(9)} | {9: [300.0] * 4})
    (view,) = spike_views("Offers", Lines(offers, "Round", "$/MWh"))
    assert view.plot.y_range is None


def test_a_spike_is_marked_and_its_height_is_told():
    prices = next(c for c in page_of(subject("run")).charts() if c.name == "prices")
    assert "10,000.00 $/MWh" in prices.views[0].note
    figure = figures("run")["prices"]
    assert figure.layout.yaxis.range[1] < 100
    marks = [trace for trace in figure.data if trace.marker.symbol == "triangle-up"]
    assert {x for trace in marks for x in trace.x} == {5}
    assert figures("run")["price_map"].data[0].zmax < 100


def test_a_long_duration_curve_keeps_every_spike():
    prices = pd.DataFrame({"p": np.random.default_rng(0).permutation(9000.0 - np.arange(8760))})
    curve = duration_curves(prices)["p"]
    assert len(curve) < 1300
    assert curve.iloc[:50].tolist() == list(range(9000, 8950, -1))
    assert np.interp(50, curve.index, curve) == approx(prices["p"].median())


def test_the_map_uses_coordinates_and_places_a_bus_that_has_none():
    network = plots(subject("run"))["network"]
    # At 60° north, two degrees of longitude are as long as one of latitude.
    assert network.is_to_scale
    assert network.places[1] == approx([1, 0.5], abs=0.01)
    buses = pd.DataFrame({"bus": [1, 2, 3], "x": [0, 1000, np.nan], "y": [0, 0, np.nan]})
    places = MapLayout(buses, np.array([[0, 1], [1, 2]])).places
    assert np.linalg.norm(places[2] - places[1]) < 0.1


def test_a_large_map_labels_the_buses_that_matter():
    results = market_sim.run({"network": "pglib:case118_ieee", "market": {"model": "dc"}})
    network = plots(results)["network"]
    labelled = {network.buses["bus"][label.bus] for label in network.snapshots[0].labels}
    prices = results.prices.set_index("bus")["price_p"]
    congested = results.branches[results.flows["shadow_price"] > 0]
    assert len(congested)
    ends = {*congested["from_bus"], *congested["to_bus"]}
    assert labelled == {prices.idxmax(), prices.idxmin()} | ends


def test_a_day_ahead_run_shows_commitment_stores_reserve_and_both_prices(one_bus):
    units = {
        "base": {"bus": 1, "p_max_mw": 100, "cost": {"linear": 10}},
        "peaker": {"bus": 1, "p_min_mw": 10, "p_max_mw": 80, "cost": {"linear": 50}},
    }
    store = {"bus": 1, "power_mw": 10, "energy_mwh": 20}
    results = market_sim.run(
        {"network": one_bus, "rounds": 4, "market": {"model": "dc"}, "generators": units}
        | {"demand": {"profile": [0.5, 0.5, 1.4, 1.4]}}
        | {"day_ahead": {"reserve_share": 0.1, "storage": {"battery": store}}}
    )
    shown = plots(results)
    assert shown["commitment"].tables()[""]["peaker"].tolist() == ["Off"] * 2 + ["Scheduled"] * 2
    levels = results.commitment["level_mwh"].dropna()
    assert shown["stores"].table["battery"].tolist() == approx(levels.tolist())
    assert np.sign(
        shown["stores-output"].table["battery"].groupby([0, 0, 1, 1]).sum()
    ).tolist() == [-1, 1]
    assert shown["reserve"].table.iloc[:, 0].tolist() == approx([5, 5, 14, 14])
    assert shown["day_ahead_prices"].table["Day-ahead"].tolist() == approx([10, 10, 50, 50])


def test_a_store_that_a_genco_owns_is_shown_with_one_that_trades_for_itself(two_buses):
    trader = {"kind": "threshold", "buy_below": 15, "sell_above": 20}
    store = {"bus": 2, "power_mw": 5, "energy_mwh": 20}
    stores = {"own": store | {"strategy": trader}, "owned": store | {"owner": "genco-2"}}
    market = {"network": two_buses, "rounds": 3, "market": {"model": "dc"}, "stores": stores}
    results = market_sim.run(market | {"demand": {"profile": [0.4, 1, 1]}})
    shown = plots(results)
    levels = results.stores.pivot(index="round", columns="store", values="level_mwh")
    assert shown["stores"].table[levels.columns].to_numpy() == approx(levels.to_numpy())
    assert shown["stores-output"].table["own"].tolist() == approx([-5, 5, 5], abs=1e-3)
    assert list(shown["offers"].table) == ["genco-1", "genco-2, unit 2"]


@pytest.mark.parametrize(("security", "per_cent"), [("check", 200), ("n-1", 120)])
def test_the_worst_outage_is_shown_and_a_relaxed_limit_is_a_warning(write, security, per_cent):
    write("twin/buses.csv", "bus,load_mw\n1,0\n2,100\n")
    write("twin/branches.csv", "from_bus,to_bus,x_pu,rating_mva\n" + "1,2,0.1,50\n" * 2)
    # The second unit is too small, so one line alone would have to carry 60 MW or more.
    units = write("twin/generators.csv", "bus,p_max_mw,cost_linear\n1,200,10\n2,40,30\n")
    market = {"model": "dc", "security": security}
    results = market_sim.run({"network": str(units.parent), "rounds": 2, "market": market})
    page = page_of(results)
    assert plots(results)["security"].table.squeeze().tolist() == approx([per_cent] * 2)
    assert any(f"to {per_cent}% of its emergency rating" in text for text in page.findings)
    assert any("limit was relaxed" in text for text in page.warnings) == (security == "n-1")


def test_a_zonal_run_shows_its_market_and_its_redispatch(two_buses):
    market = {"network": two_buses, "rounds": 2, "market": {"model": "dc"}}
    zones = {"buses": {1: {"zone": "N"}, 2: {"zone": "S"}}}
    comparison = market_sim.compare(
        market | zones | {"variants": {"zonal": {"zonal": {"transfer_mw": {"N-S": 500}}}}}
    )
    # The market trades 100 MW over the 60 MW line. Then 40 MW move from 10 to 30 $/MWh.
    shown = {name: plot.tables()[""] for name, plot in plots(comparison.cases["zonal"]).items()}
    assert shown["zonal_prices"].iloc[0].to_dict() == approx({"Zone N": 10, "Zone S": 10})
    assert shown["transfers"].iloc[0].tolist() == approx([100, 60])
    assert shown["redispatch"].iloc[0].to_dict() == approx({"Raised": 40, "Lowered": -40})
    payments = shown["redispatched_units-payment"].squeeze().to_dict()
    assert payments == approx({"genco-1": -800, "genco-2": 2400})
    assert "which cost load 1,600 $" in page_of(comparison.cases["zonal"]).findings[0]
    bills = plots(comparison)["bills"].table
    assert bills.loc["In all"].to_dict() == approx({"base": 6000, "zonal": 3600})
    main = {row[0]: row[1:] for row in page_of(comparison).sections["Who gains"][0].rows}
    assert main["Redispatch cost, $"] == ["0", "1,600"]
    assert main["Transco surplus, $"] == ["2,400", "0"]


def test_rights_are_shown_with_their_shortfall(two_buses):
    right = {"agent": "disco-2", "source": 1, "sink": 2, "mw": 60}
    derated = {"kind": "derating", "branches": [1], "factor": 0.5, "start": 1}
    market = {"network": two_buses, "rounds": 2, "market": {"model": "dc"}}
    results = market_sim.run(market | {"ftr": {"holdings": [right]}, "events": [derated]})
    # The right is owed 60 × (30 − 10) in each round, and the derated line earns half of that.
    shown = plots(results)
    assert shown["rights_funding"].table["Paid"].tolist() == approx([1200, 600])
    assert shown["rights"].table.loc["disco-2"].tolist() == approx([1800, 0])
    assert shown["bills"].table.squeeze()["Payout on rights"] == approx(-1800)
    assert any("600 $ less than they were owed" in text for text in page_of(results).findings)


def test_a_failed_round_leaves_a_gap(one_bus, write):
    write("one-bus/buses.csv", "bus,load_mw,shunt_mw\n1,100,10\n")
    write("one-bus/generators.csv", "name,bus,p_max_mw,cost_linear\nonly,1,200,10\n")
    market = {"network": one_bus, "rounds": 3, "market": {"model": "dc"}}
    results = market_sim.run(market | {"availability": {"profile": {"only": [1, 0.01, 1]}}})
    shown = plots(results)
    assert shown["dispatch"].table.squeeze().tolist() == approx([110, np.nan, 110], nan_ok=True)
    assert shown["price_duration"].table.index.tolist() == [25, 75]


def test_tariffs_are_given_per_mwh_with_who_gains():
    results = subject("run")
    shown = plots(results)
    # The loads' half of each hour's cost is shared with the contract's 1 MW.
    load_mw = np.array([100, 90, 80, 100, 141])
    stamp = (0.5 * 1e6 / 8760 * load_mw / (load_mw + 1)).sum() / load_mw.sum()
    assert shown["tariffs"].table[TAG][FORMULA] == approx(stamp)
    charges = results.charges[results.charges["round"] >= 1]
    paid = charges.pivot_table("amount", "agent", "method", aggfunc="sum")
    changes = shown["tariff_changes-in-total"].table
    assert changes[TAG][FORMULA] == approx(paid[TAG][FORMULA] - paid["mw-mile"][FORMULA])
    assert changes.sum().tolist() == approx([0, 0], abs=1e-6)
    kept, credited = shown["counter_flow"].table.loc["mw-mile (r = 4)"]
    assert credited == approx(3 * kept) != 0
    # The contract flows against the line's own flow, so it gains when r rises from 1 to 4.
    assert shown["sharing_factor"].table["mw-mile"][SCRIPT] < 0


def test_a_sweep_opens_with_what_moved_most_and_leaves_out_the_rest(two_buses):
    vary = {"policy.price_cap": [20, 25], "transco.generator_share": [0, 1]}
    market = {"network": two_buses, "market": {"model": "dc"}, "transco": {"annual_cost": 8760}}
    results = market_sim.sweep(market | {"sweep": {"vary": vary}}, workers=1)
    page, shown = page_of(results), plots(results)
    assert next(iter(page.tiles.items())) == (
        "Mean price paid, weighted by load, $/MWh",
        "20.00 → 25.00",
    )
    labels = {view.label for chart in page.charts() for view in chart.views}
    summarised = {row[0] for row in page.sections["Summary"][0].rows}
    assert not {"Offered cost, $", "Demand served, MWh"} & (labels | summarised)
    assert shown["response"].table.squeeze().to_dict() == approx({20: 20, 25: 25})
    assert shown["bus_prices"].table.loc[2].to_dict() == approx(
        {"price_cap 20": 20, "price_cap 25": 25}
    )
    rates = shown["tariffs"].table.loc["disco-2"]
    assert rates.to_dict() == approx({"generator_share 0": 0.01, "generator_share 1": 0})


def test_a_sweep_names_an_input_that_moved_nothing():
    (finding,) = (text for text in page_of(subject("sweep")).findings if "No metric" in text)
    assert "transco.compare.0.name" in finding
    assert "demand.scale" not in finding


def test_a_comparison_shows_market_power_and_who_gains(two_buses):
    market = {"network": two_buses, "market": {"model": "dc"}, "gencos": {"g": {"generators": [2]}}}
    marked_up = {"gencos.g.strategy": {"kind": "markup", "markup": 0.5}}
    comparison = market_sim.compare(market | {"variants": {"up": marked_up}})
    shown = plots(comparison)
    # The price beside the load goes from 30 to 45 $/MWh, for 40 MW made there and 60 MW brought in.
    gains = {"Consumers": -1500, "GENCOs": 600, "Transco": 900, "All (welfare)": 0}
    assert shown["incomes"].table["up"].to_dict() == approx(gains, abs=1e-3)
    power = shown["market_power"].table
    assert power["base"].tolist() == approx([0, 0], abs=1e-6)
    assert power["up"].tolist() == approx([600 / 1800, 600 / 2400])
    assert "Gains: GENCOs 600 $, Transco 900 $." in page_of(comparison).findings[0]


def test_views_with_any_labels_get_distinct_names_that_are_safe_for_files():
    (view,) = page_of(subject("run")).charts()[0].views
    views = [view._replace(label=label) for label in ("a", "../A b", "a/B", "☃")]
    assert list(Chart("c", "", views).named_views()) == ["c", "c-a-b", "c-a-b-2", "c-2"]


def test_a_long_run_is_averaged_by_days_but_keeps_its_extremes(two_buses):
    market = {"network": two_buses, "market": {"model": "dc"}, "round_minutes": 360}
    days = {"rounds": 4 * 201, "demand": {"profile": [0.4, 0.5, 1, 0.5]}}
    shown = plots(market_sim.run(market | days))
    means, extremes = (shown[name].table.to_numpy() for name in ("prices", "prices-extremes"))
    assert means == approx(np.tile([15, 15, 10], (201, 1)), abs=1e-4)
    assert extremes == approx(np.tile([30, 30, 10], (201, 1)), abs=1e-4)
    mean_day = shown["prices-mean-day"].table["Paid by load"]
    assert mean_day.to_dict() == approx({0: 10, 6: 10, 12: 30, 18: 10}, abs=1e-4)


def test_a_search_shows_its_convergence(two_buses):
    search = {"solver": "ga-fuzzy", "search": {"iterations": 5}}
    results = market_sim.run({"network": two_buses, "market": search})
    best = plots(results)["convergence"].table.squeeze()
    assert best.tolist() == approx(results.convergence["best_objective"].tolist(), nan_ok=True)


def test_a_run_whose_rounds_all_failed_has_a_report(tmp_path):
    market_sim.run(
        "five-bus-1",
        tmp_path,
        overrides={"market.model": "dc", "buses.2.shunt_mw": 5000},
    )
    assert "1 of 1 rounds failed" in (tmp_path / "report.html").read_text("utf-8")


def test_a_run_that_stopped_in_its_burn_in_says_so(tmp_path):
    long_burn_in = scenario() | {"metrics": {"burn_in_rounds": 4}}
    with pytest.raises(KeyboardInterrupt):
        market_sim.run(long_burn_in, tmp_path, progress=stopped_at(2))
    text = market_sim.load(tmp_path).report().read_text("utf-8")
    assert "what is shown is the burn-in itself" in text
