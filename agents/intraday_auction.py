"""A stage: an auction between the day-ahead market and real time, on a better forecast."""

import market_sim
from market_sim import ChartSpec, Metric, Timing


class Intraday(market_sim.Stage):
    every_minutes: float = 240.0
    """Each auction covers this long."""
    known_share: float = 0.7
    """The share of the day-ahead forecast's error that is known by then."""

    metrics = (Metric("intraday_mwh", "MWh", "Output changed within the day", decimals=1),)
    charts = (ChartSpec("Intraday price", "rounds", "intraday_price"),)
    name = "intraday"

    @property
    def timing(self):
        return Timing(every_minutes=self.every_minutes, ahead_minutes=60)

    def clear(self, gate):
        # `dispatch` keeps to the day-ahead commitment, with its ramps and reserve.
        return [gate.dispatch(gate.auction(step, self.known_share), step) for step in gate.steps]

    def close(self, view):
        sold_mw = {result.stage: result.outcome.p_mw for result in view.results}
        if {"day_ahead", self.name} <= sold_mw.keys():
            changed_mw = abs(sold_mw[self.name] - sold_mw["day_ahead"])
            self.measure("intraday_mwh", view.hours * changed_mw.sum())
