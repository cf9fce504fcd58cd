"""The figures of a whole run, from its rounds. Failed rounds add nothing to them."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from market_sim.arrays import Floats
from market_sim.market.records import Column, Metric
from market_sim.registry import from_designs
from market_sim.results.weights import Weights, round_weights
from market_sim.stacks import PerRound, chosen, dot, ratio, total


def _hourly(name: str, unit: str, meaning: str, column: str, decimals: int | None = None) -> Metric:
    return Metric(name, unit, meaning, "hourly", (Column(column, "float", "", ""),), 0.0, decimals)


def _amount(name: str, meaning: str, decimals: int | None = None) -> Metric:
    return Metric(name, "$", meaning, decimals=decimals)


_ROLES = ("genco", "disco", "broker", "storage", "contract")
_OF_EVERY_MARKET = (
    Metric(
        "mean_price", "$/MWh", "Mean price paid, weighted by load", "load_weighted", decimals=None
    ),
    Metric(
        "real_time_price",
        "$/MWh",
        "Real-time price, weighted by load",
        "load_weighted",
        decimals=None,
    ),
    _hourly("cost", "$", "Offered cost", "cost"),
    _hourly("true_cost", "$", "True cost", "true_cost"),
    _hourly("reactive_cost", "$", "Generators' offered reactive cost", "reactive_cost"),
    _hourly("capacitor_cost", "$", "Cost of the Transco's capacitors", "capacitor_cost"),
    _hourly("load_mwh", "MWh", "Demand served", "load_mw"),
    _hourly("losses_mwh", "MWh", "Losses", "losses_mw"),
    _hourly("shed_mwh", "MWh", "Load shed", "shed_mw", 1),
    _hourly("curtailed_mwh", "MWh", "Contracts curtailed (not renewables)", "curtailed_mw", 1),
    _hourly(
        "renewable_curtailed_mwh", "MWh", "Renewable energy curtailed", "renewable_curtailed_mw", 1
    ),
    _hourly(
        "negative_price_hours",
        "h",
        "Time with a negative price at any bus",
        "has_negative_price",
        2,
    ),
    Metric("congested_rounds", "", "Rounds with a congested branch", decimals=None),
    _amount("network_revenue", "Network revenue"),
    _amount("congestion_rent", "Congestion rent"),
    _amount("loss_surplus", "Loss surplus"),
    _amount("make_whole", "Make-whole payments", 2),
    _amount("loss_charge", "Loss charge, paid by pool load unless allocated"),
    _amount("consumer_surplus", "Consumer surplus"),
    _amount("producer_surplus", "Producer surplus"),
    _amount("transco_surplus", "Transco surplus"),
    _amount("carbon_revenue", "Carbon revenue"),
    _amount("government_spending", "Government spending", 2),
    _amount("welfare", "Welfare"),
    _amount("welfare_loss", "Welfare lost to strategic offers", 1),
    _amount("regret", "GENCOs' regret"),
    Metric("emissions_t", "t", "Emissions", decimals=1),
    Metric("lerner", "", "Lerner index", decimals=None),
    Metric("offer_markup", "", "Markup of offers over cost", decimals=None),
    Metric("hhi", "", "HHI, mean of the rounds", "mean", decimals=None),
    Metric(
        "residual_supply_index",
        "",
        "Residual supply index, mean of the rounds",
        "mean",
        decimals=None,
    ),
    _amount("genco_profit", "GENCOs' profit"),
    _amount("disco_profit", "DISCOs' profit"),
    _amount("broker_profit", "Brokers' profit"),
    _amount("storage_profit", "Storage's profit"),
    _amount("contract_profit", "Profit of contracts at buses"),
)
DESIGNS_METRICS: list[Metric] = [m for own in from_designs("tables", "METRICS") for m in own]
HEADLINES = ("mean_price", "cost", "network_revenue", "genco_profit", "disco_profit", "welfare")
# A price under a cent, or under this share of marginal cost, is too near zero to divide by.
_LEAST_PRICE, _LEAST_PRICE_SHARE = 0.01, 0.1


def own_metrics(manifest: Mapping[str, Any]) -> list[Metric]:
    """Those of a run's plug-ins and fuels."""
    return [
        Metric(**keys | {"columns": tuple(Column(**column) for column in keys["columns"])})
        for keys in manifest.get("own_metrics", ())
    ]


def metrics_in(*manifests: Mapping[str, Any]) -> list[Metric]:
    """Every metric of these runs or sweeps. Without any, those that every run has."""
    own = {metric.name: metric for manifest in manifests for metric in own_metrics(manifest)}
    return [*_OF_EVERY_MARKET, *DESIGNS_METRICS, *own.values()]


def labels_in(*manifests: Mapping[str, Any]) -> dict[str, str]:
    """Each metric's meaning and unit, by name."""
    return {m.name: ", ".join(filter(None, [m.meaning, m.unit])) for m in metrics_in(*manifests)}


def headlines_in(manifest: Mapping[str, Any]) -> list[str]:
    """The metrics that are shown first: the usual ones, and those of plug-ins."""
    return [
        *HEADLINES,
        *(m.name for m in own_metrics(manifest) if not m.name.startswith("capture_price_")),
    ]


def when_absent(metric: Metric) -> float:
    """Its value in a run without the plug-in or fuel: a total is 0, and a mean is missing."""
    return 0.0 if metric.over_rounds in ("sum", "hourly") else math.nan


def lerner_index(output_at_price: PerRound, output_at_cost: PerRound, output_mw: PerRound) -> Any:
    """A ratio of sums, so that one low price can't outweigh all the others."""
    is_clear_of_zero = (output_at_price > _LEAST_PRICE * output_mw) & (
        output_at_price > _LEAST_PRICE_SHARE * output_at_cost
    )
    return 1 - ratio(output_at_cost, chosen(is_clear_of_zero, output_at_price, 0.0))


def _mean(values: Floats, weights: Floats) -> Any:
    is_known = values == values
    weights = np.where(is_known, weights, 0.0)
    return ratio(dot(np.where(is_known, values, 0.0), weights), total(weights))


def run_metrics(
    rounds: Any,
    profit_by_role: Mapping[Any, float],
    hours: float,
    regret: float = math.nan,
    own: Sequence[Metric] = (),
) -> dict[str, float]:
    """`rounds` gives the columns of the rounds table by name. `own` are the run's own metrics.

    Where rounds have a weight and a discount factor, sums of money are present values.
    """
    cleared = np.asarray(rounds["status"]) != "failed"
    if not cleared.any():
        return {metric.name: math.nan for metric in (*metrics_in(), *own)}
    kept = slice(None) if cleared.all() else cleared
    weights = Weights(*(by_round[kept] for by_round in round_weights(rounds)))

    def column(name: str) -> Floats | None:
        return np.asarray(rounds[name], float)[kept] if name in rounds else None

    metrics = metrics_of_runs(column, weights, profit_by_role, hours, regret, own)
    return {name: float(value) for name, value in metrics.items()}


def metrics_of_runs(
    read: Callable[[str], Floats | None],
    weights: Weights,
    profit_by_role: Mapping[Any, Any],
    hours: float,
    regret: Any,
    own: Sequence[Metric],
) -> dict[str, Any]:
    """Of one run, or of many. `read` gives a column of `rounds`, whose last axis is by round."""

    def column(name: str) -> Floats:
        """Results of earlier releases lack the newer columns."""
        return np.full(weights.time.shape, np.nan) if (values := read(name)) is None else values

    load_mw, at_cost, at_price = (
        column(name) * weights.time for name in ("load_mw", "output_at_cost", "output_at_price")
    )
    markups = column("offer_markup")
    lerner = lerner_index(total(at_price), total(at_cost), total(load_mw))
    if read("output_at_cost") is None:
        lerner = _mean(column("lerner"), np.ones(load_mw.shape))
    special = {
        "lerner": lerner,
        "regret": regret,
        "offer_markup": chosen(markups.any(axis=-1), _mean(markups, np.maximum(at_cost, 0.0)), 0.0),
        "congested_rounds": total(1.0 * (column("congested_branches") != 0)),
        **{f"{role}_profit": profit_by_role.get(role, 0.0) for role in _ROLES},
    }

    def over_rounds(metric: Metric) -> Any:
        values = column(metric.columns[0].name if metric.columns else metric.name)
        match metric.over_rounds:
            case "mean":
                return _mean(values, weights.time)
            case "load_weighted":
                return _mean(values, load_mw)
            case "ratio":
                per = column(metric.columns[1].name)
                return ratio(total(values * weights.time), total(per * weights.time))
            case "last":
                return values.take(-1, -1)
        per_round = hours if metric.over_rounds == "hourly" else 1.0
        return total(values * weights.for_unit(metric.unit)) * per_round

    metrics = (*_OF_EVERY_MARKET, *DESIGNS_METRICS, *own)
    return {m.name: special[m.name] if m.name in special else over_rounds(m) for m in metrics}
