"""What several of a run's charts and findings need, each worked out once."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from market_sim.arrays import Floats
from market_sim.report.after_burn_in import after_burn_in, first_counted_round
from market_sim.report.colours import Palette, Style
from market_sim.report.names import agent_names, unit_names
from market_sim.report.parts import MOST_SERIES, View
from market_sim.report.plots import Lines
from market_sim.report.run.timeline import Timeline
from market_sim.results.digests import ledger_totals, receipts_by_item
from market_sim.results.reading import ResultTables
from market_sim.results.weights import round_weights

_LEAST_DAYS_FOR_A_MEAN = 3
_ITEMS = {
    "ftr_payout": "Payout on rights",
    "ftr_bought": "Rights bought",
    "counter_flow_credit": "Counter-flow credit",
    "counter_flow_owner_share": "Transco's share for counter-flows",
}


def item_in_words(item: str) -> str:
    return _ITEMS.get(item, item.replace("_", " ").capitalize())


class Run:
    """Time series come from `results`. Totals and means come from `counted`, after the burn-in."""

    def __init__(self, results: ResultTables) -> None:
        self.results = results
        self.counted = after_burn_in(results)
        self.timeline = Timeline(results)
        self.units = results.generators.set_index("generator")
        self.unit_names = unit_names(results.generators)
        self._agent_names = agent_names(results.generators)
        owners = self.units["agent"].dropna().unique()
        # Few enough agents take their colours in the network's order, and so in every run alike.
        self._palette = Palette(owners if len(owners) <= MOST_SERIES else ())
        rounds = results.rounds.set_index("round")
        self.cleared_rounds = rounds.index[rounds["status"] != "failed"]
        self.counted_rounds = self.cleared_rounds[
            self.cleared_rounds >= first_counted_round(results)
        ]
        self.rounds = rounds
        weights = round_weights(rounds)
        # By round. In a run of years a round stands for many, and later money is discounted.
        self.hours = pd.Series(weights.time * results.round_hours, rounds.index)
        self.money_weights = pd.Series(weights.money, rounds.index)

    @property
    def period(self) -> str:
        if self.results.has_years:
            return "over all years"
        return "for the run" if self.counted is self.results else "after the burn-in"

    @property
    def is_zonal(self) -> bool:
        return self.results.manifest["scenario"].get("zonal") is not None

    def hours_of(self, rows: pd.DataFrame) -> Floats:
        """The hours that each row's `round` stands for."""
        return np.asarray(self.hours[rows["round"]], float)

    def means(self, parts: Iterable[pd.DataFrame], by: str) -> pd.DataFrame:
        """Means over time of the other columns, from chunks that have `round` and `by`."""
        sums, hours = [], []
        for part in parts:
            values, weights = part.drop(columns=["round", by]), self.hours_of(part)
            sums.append(values.mul(weights, axis=0).groupby(part[by]).sum())
            hours.append(values.notna().mul(weights, axis=0).groupby(part[by]).sum())
        return pd.concat(sums).groupby(level=0).sum() / pd.concat(hours).groupby(level=0).sum()

    def branch_name(self, branch: int) -> str:
        ends = self.results.branches[["from_bus", "to_bus"]].iloc[branch - 1]
        return f"{branch} ({ends['from_bus']}-{ends['to_bus']})"

    @property
    def capacity_title(self) -> str:
        return "Most available, MW" if self.results.has_years else "Capacity, MW"

    def name_of(self, agent: str) -> str:
        return self._agent_names.get(agent, agent)

    def style_of(self, agent: str, dash: int = 0) -> Style:
        return self._palette.style(agent, dash)

    def styles_of(self, agents: Iterable[str]) -> dict[str, Style]:
        """By the name under which each is shown."""
        return {self.name_of(agent): self.style_of(agent) for agent in agents}

    @cached_property
    def output_mwh(self) -> "pd.Series[float]":
        """By generator, the largest first. What a store takes in counts too."""
        sums = pd.concat(
            (part["p_mw"].abs() * self.hours_of(part)).groupby(part["generator"]).sum()
            for part in self.counted.chunks("dispatch", ["round", "generator", "p_mw"])
        )
        by_unit: pd.Series[float] = sums.groupby(level=0).sum()
        return by_unit.round(6).sort_values(ascending=False, kind="stable")

    @cached_property
    def capacity_mw(self) -> "pd.Series[float]":
        """By generator. Over years plants come and go, so there the most that was available."""
        if not self.results.has_years:
            return self.units["p_max_mw"]
        parts = self.results.chunks("dispatch", ["generator", "available_mw"])
        most = pd.concat(part.groupby("generator")["available_mw"].max() for part in parts)
        by_unit: pd.Series[float] = most.groupby(level=0).max()
        return by_unit.reindex(self.units.index, fill_value=0.0)

    @cached_property
    def producers(self) -> list[str]:
        """The agents that have capacity, from the largest output down."""
        able = self.units[self.capacity_mw > 0]
        by_agent = self.output_mwh.groupby(able["agent"], sort=False).sum()
        return by_agent.sort_values(ascending=False, kind="stable").index.tolist()

    @cached_property
    def stores(self) -> "pd.Index[Any]":
        """Their rows in `generators`."""
        trading = self.results.manifest["scenario"].get("stores") or ()
        # Stores come last, so a generator of the same name comes before.
        trades = self.units["name"].isin(trading) & ~self.units["name"].duplicated(keep="last")
        return self.units.index[trades | self.units["agent"].isin(self.accounts("storage"))]

    def accounts(self, role: str) -> list[str]:
        return [agent for own_role, agent in self.profits.index if own_role == role]

    @cached_property
    def ledger(self) -> pd.DataFrame:
        """The `amount` for each `payer`, `payee` and `item`."""
        return ledger_totals(self.counted)

    @cached_property
    def settled_charges(self) -> pd.DataFrame:
        """By user: the transmission charge (`amount`) after its `counter_flow_credit`."""
        amounts = ["amount", "counter_flow_credit"]
        totals = self.counted.totals("charges", ["agent", "settled"], amounts).reset_index()
        return totals[totals["settled"].astype(bool)].set_index("agent")[amounts]

    def receipts(self, role: str) -> "pd.Series[float]":
        """Of all accounts in a role, less their payments, by the item's name in words."""
        by_item = receipts_by_item(self.ledger, self.accounts(role))
        return by_item.rename(index=item_in_words)

    @cached_property
    def profits(self) -> "pd.Series[float]":
        """By role and agent."""
        return self.counted.totals("agents", ["role", "agent"], ["profit"])["profit"]

    @cached_property
    def congested_rounds(self) -> "pd.Series[int]":
        """By branch, the most often congested first."""
        parts = self.counted.chunks("flows", ["branch", "shadow_price"])
        counts = pd.concat(
            part["branch"][part["shadow_price"] > 0].value_counts() for part in parts
        )
        return counts.groupby(level=0).sum().sort_values(ascending=False, kind="stable")

    @cached_property
    def mean_prices(self) -> pd.DataFrame:
        """By bus: the price and its parts, each a mean over time."""
        columns = ["round", "bus", "price_p", "energy", "loss", "congestion"]
        means = self.means(self.counted.chunks("prices", columns), "bus")
        return means.reindex(self.results.buses["bus"])

    def spread_by_bus(self, column: str) -> pd.DataFrame:
        """By bus: the `min`, `max` and `mean` over time of a column of `prices`."""
        parts = self.counted.chunks("prices", ["bus", column])
        ends = pd.concat(part.groupby("bus")[column].agg(["min", "max"]) for part in parts)
        table = ends.groupby(level=0).agg({"min": "min", "max": "max"})
        means = self.means(self.counted.chunks("prices", ["round", "bus", column]), "bus")
        return table.assign(mean=means[column]).reindex(self.results.buses["bus"])

    def sums(self, table: str, column: str, by: str, groups: Any = None) -> pd.DataFrame:
        """By cleared round (row) and `by` (column), or by the few `groups` that `by` maps to."""
        parts = []
        for part in self.results.chunks(table, ["round", by, column]):
            keys = part[by] if groups is None else part[by].map(groups)
            parts.append(part[column].groupby([part["round"], keys], sort=False).sum())
        sums = pd.concat(parts)
        wide: pd.DataFrame = sums.unstack().reindex(
            index=self.cleared_rounds, columns=sums.index.unique(by)
        )
        return wide.fillna(0.0)

    def mean_day(self, by_round: pd.DataFrame, unit: str, **options: Any) -> list[View]:
        """What a long run's averaging hides. A short run has no such view."""
        hours = self.rounds["hour"][self.counted_rounds].round(6)
        if not 1 < hours.nunique() <= len(hours) / _LEAST_DAYS_FOR_A_MEAN:
            return []
        if (outline := options.get("outline")) is not None:
            options["outline"] = outline.groupby(hours).mean()
        plot = Lines(by_round.groupby(hours).mean(), "Hour of the day", unit, **options)
        return [View("Mean day", plot)]
