"""Three reactive cost models, in a pool and a hybrid market, with and without a UPFC."""

from collections.abc import Iterator
from itertools import product

from market_sim.experiments.studies.study import Claim, Figure, Study, play

_COST_MODELS = ("triangular", "max-real-power", "opportunity")


def _findings() -> Iterator[Figure | Claim]:
    reactive_costs = {}
    for model, trading in product(_COST_MODELS, ("pool", "hybrid")):
        changes = {"market.reactive_cost": model, "market.trading": trading}
        production, spread, case = {}, {}, f"{model}, {trading}"
        for label, variant in (("without", "without"), ("with", None)):
            results = play("upfc", variant, changes)
            row, prices = results.rounds.iloc[0], results.prices
            production[label] = row["real_cost"] + row["reactive_cost"]
            spread[label] = prices["price_p"].max() - prices["price_p"].min()
            reactive_costs[trading, label, model] = row["reactive_cost"]
            for name, value in (
                ("real cost, $/h", row["real_cost"]),
                ("reactive cost, $/h", row["reactive_cost"]),
                ("device cost, $/h", row["device_cost"]),
                ("mean real price, $/MWh", prices["price_p"].mean()),
                ("mean reactive price, $/MVArh", prices["price_q"].mean()),
                ("real price spread, $/MWh", spread[label]),
            ):
                yield Figure(f"{case}, {label} UPFC: {name}", None, value, table="With a UPFC")
        yield Claim(
            f"{case}: the UPFC lowers the production cost",
            production["with"] < production["without"],
            is_published=False,
            table="With a UPFC",
        )
        yield Claim(
            f"{case}: the UPFC narrows the price spread",
            spread["with"] < spread["without"],
            is_published=False,
            table="With a UPFC",
        )
    yield Claim(
        "The opportunity model has the lowest reactive cost",
        all(
            reactive_costs[(*key[:2], "opportunity")] <= cost
            for key, cost in reactive_costs.items()
        ),
        "The order depends on the cost curves. These are nearly linear, and the max-real-power "
        "cost of a linear curve is zero.",
        table="Cost models",
    )


UPFC = Study(
    "Vidhya, Ashok Kumar and Asokan, A new approach for determination of real and reactive power "
    "pricing using UPFC in Indian electricity market. Its 246-bus data are not public, so the "
    "experiment runs on the IEEE 118-bus system",
    _findings,
)
