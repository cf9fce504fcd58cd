"""Nodal prices and network revenue on five and thirty buses."""

from collections.abc import Iterator
from typing import Any

from market_sim.experiments.studies.study import (
    Figure,
    Study,
    against,
    each,
    in_table,
    play,
    stored_figures,
)
from market_sim.report import Results

SOURCE = (
    "Saini and Saxena, A Nodal Transmission Pricing Model based on newly developed expressions "
    "of Real and Reactive Power Marginal Prices in Competitive Electricity Markets"
)
_NOT_OPTIMAL = (
    "The printed point is a genetic algorithm's, not the optimum. Ours is checked against an "
    "independent solution of the same inputs."
)
_MISPRINT = (
    "Misprint in Table III: bus 3 pays 45 × 15.5535 = 699.9075 $/h, not 639.9075, so the "
    "network revenue is 199.40."
)
_PRINTED_REVENUE = {3: 121.067, 4: 139.403}
_MISPRINTED_BY = 60.0
_CORRECTED_REVENUE = {4: _PRINTED_REVENUE[4] + _MISPRINTED_BY}
# The share by which a genetic algorithm's cost and real prices may miss the optimum
_SEARCH_ERROR = 0.02
_PRICES = (
    ("price_p", "real price at bus {}, $/MWh"),
    ("price_q", "reactive price at bus {}, $/MVArh"),
)


def _against_optimum(
    prefix: str, results: Results, figures: dict[str, Any], tables: tuple[str, str, str]
) -> Iterator[Figure]:
    """`tables` print the cost, the network revenue and the prices."""
    published, optimum, prices = figures["published"], figures["optimum"], results.prices
    row = results.rounds.iloc[0]
    cost, printed_revenue = optimum["cost"], published.get("network_revenue")
    yield Figure(
        f"{prefix}cost, $/h",
        published["cost"],
        row["cost"],
        tolerance=1e-4 * cost,
        expected=cost,
        reason=_NOT_OPTIMAL,
        largest_gap=_SEARCH_ERROR * cost,
        table=tables[0],
    )
    is_misprinted = printed_revenue == _PRINTED_REVENUE[4]
    # The revenue is a small difference of payments that are each as large as the cost.
    yield Figure(
        f"{prefix}network revenue, $/h",
        printed_revenue,
        row["network_revenue"],
        tolerance=0.02,
        expected=optimum["network_revenue"],
        reason=_MISPRINT if is_misprinted else _NOT_OPTIMAL,
        largest_gap=_SEARCH_ERROR / 2 * cost + is_misprinted * _MISPRINTED_BY,
        table=tables[1],
    )
    largest_gaps = {"price_p": _SEARCH_ERROR * max(published["price_p"]), "price_q": 0.05}
    for key, label in _PRICES:
        by_bus = each(prefix + label, prices["bus"], published[key], prices[key], within=0.005)
        yield from in_table(
            tables[2], against(by_bus, optimum[key], _NOT_OPTIMAL, largest_gaps[key])
        )


def _five_bus() -> Iterator[Figure]:
    stored = stored_figures("five-bus")
    for case in range(1, 5):
        figures = stored[f"case{case}"]
        figures["published"]["network_revenue"] = _PRINTED_REVENUE.get(case)
        tables = "Table II", "Table III", "Table II"
        yield from _against_optimum(f"Case {case}, ", play(f"five-bus-{case}"), figures, tables)
    for case, printed_revenue in _PRINTED_REVENUE.items():
        results, prefix = play(f"five-bus-{case}", "printed-point"), f"Case {case} as printed, "
        prices, published = results.prices, stored[f"case{case}"]["published"]
        for key, label in _PRICES:
            by_bus = each(prefix + label, prices["bus"], published[key], prices[key], within=0.003)
            yield from in_table("Table II at its own points", by_bus)
        # Prices within 0.003 $/MWh, on at most 300 MW
        yield Figure(
            f"{prefix}network revenue, $/h",
            printed_revenue,
            results.rounds["network_revenue"][0],
            0.9,
            _CORRECTED_REVENUE.get(case),
            _MISPRINT if case in _CORRECTED_REVENUE else "",
            _MISPRINTED_BY,
            f"Table III at case {case}'s own point",
        )


def _thirty_bus() -> Iterator[Figure]:
    tables = "Table IV", "Table V, revenue", "Table V, prices"
    return _against_optimum("", play("thirty-bus"), stored_figures("thirty-bus"), tables)


FIVE_BUS = Study(f"{SOURCE}, Tables II and III", _five_bus)
THIRTY_BUS = Study(f"{SOURCE}, Tables IV and V", _thirty_bus)
