"""A participant: it trades a day ahead, and closes its position in real time."""

import market_sim
from market_sim import Asset, ChartSpec, Column, TableSpec


class VirtualTrader(market_sim.Participant):
    """It sells where the day-ahead price lies above the real-time one that it expects."""

    bus: int | str
    mw: float = 50.0
    """The most that it buys or sells."""
    margin: float = 0.5
    """What it wants to gain on each MWh, $/MWh."""
    memory: float = 0.7
    """The weight of earlier days in what it expects."""

    role = "virtual"
    tables = (
        TableSpec(
            "virtual_trades",
            "The virtual trader's prices in each round.",
            (
                Column("day_ahead_price", "float", "$/MWh", "At its bus."),
                Column("real_time_price", "float", "$/MWh", "At its bus."),
                Column("spread", "float", "$/MWh", "The first less the second."),
            ),
        ),
    )
    charts = (ChartSpec("Day-ahead less real-time price", "virtual_trades", "spread"),)

    def assets(self):
        # A virtual asset is off in real time, costs nothing, and holds no reserve.
        yield Asset("virtual", "virtual", self.bus, p_min_mw=-self.mw, p_max_mw=self.mw)

    def start(self):
        self.expected = {}  # The real-time price, by hour of the day

    def offer(self, view):
        whole = view.units[0].truthful
        if view.hour not in self.expected:
            return [whole.withheld(1.0)]
        price = self.expected[view.hour]
        return [whole.at_prices(bid=price - self.margin, ask=price + self.margin)]

    def learn(self, statement):
        ahead = statement.bulletin.price_at(self.bus, self.market.first_stage)
        real = statement.bulletin.price_at(self.bus, "real_time")
        self.write(
            "virtual_trades", day_ahead_price=ahead, real_time_price=real, spread=ahead - real
        )
        if real == real:  # A bus that is cut off has no price.
            before = self.expected.get(statement.hour, real)
            self.expected[statement.hour] = self.memory * before + (1 - self.memory) * real
