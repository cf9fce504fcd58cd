"""DC nodal prices on thirty buses: uncongested, congested and with losses."""

from collections.abc import Iterator

from market_sim.experiments.studies.study import (
    Claim,
    Figure,
    Study,
    against,
    each,
    in_table,
    play,
    stored_figures,
)

_SCENARIO = "dc-thirty-bus"
_FIT_ERROR = 0.015
_FITTED = (
    "The paper's stated limit has no solution, so 10 MW on branch 2-4 is fitted to its prices. "
    "Ours is checked against an independent solution of that."
)


def _findings() -> Iterator[Figure | Claim]:
    stored, prices = stored_figures(_SCENARIO), play(_SCENARIO).prices
    flat = [stored["uncongested"]["published"]["price_p"]] * len(prices)
    label = "Uncongested, price at bus {}, $/MWh"
    yield from in_table(
        "Table 2", each(label, prices["bus"], flat, prices["price_p"], within=0.001)
    )
    prices, congested = play(_SCENARIO, "congested").prices, stored["congested"]
    label = "Congested, price at bus {}, $/MWh"
    figures = each(
        label, prices["bus"], congested["published"]["price_p"], prices["price_p"], within=0.005
    )
    largest_gap = _FIT_ERROR * max(congested["published"]["price_p"])
    figures = against(figures, congested["optimum"]["price_p"], _FITTED, largest_gap)
    yield from in_table("Table 3", figures)
    yield Claim(
        "All load can be served with line 5 limited to 0.3 MW",
        play(_SCENARIO, changes={"branches.5.rating_mva": 0.3}).rounds["status"][0] == "optimal",
        "No dispatch within the generators' limits holds line 5 (2-5) to 0.3 MW.",
        table="Table 3",
    )
    with_losses = play(_SCENARIO, "losses").prices["price_p"]
    ac = play(_SCENARIO, changes={"market.model": "ac"}).prices["price_p"]
    for bus, price in zip(prices["bus"], with_losses, strict=True):
        yield Figure(f"With losses, price at bus {bus}, $/MWh", None, price, table="Table 4")
    yield Claim(
        "With losses, prices are about zero, as in Table 4",
        bool(with_losses.abs().max() < 1),
        "Table 4's values can't be prices: the cheapest offer is 106.25 $/MWh.",
        table="Table 4",
    )
    is_closer = (with_losses - ac).abs().mean() < (ac - flat).abs().mean()
    yield Claim(
        "Losses bring the DC prices closer to the AC ones",
        bool(is_closer),
        is_published=False,
        table="Table 4",
    )


DC_THIRTY_BUS = Study(
    "Abirami and Manikandan, Locational marginal pricing approach for a"
    " deregulated electricity market, Tables 2 to 4",
    _findings,
)
