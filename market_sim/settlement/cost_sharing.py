"""Sharing the ISO's own costs (losses, make-whole payments, uplift) over load, by MWh."""

import numpy as np

from market_sim.arrays import Floats
from market_sim.settlement.ledger import ISO, TRANSCO, Ledger
from market_sim.settlement.positions import POOL
from market_sim.settlement.trades import SettlementTerms, Trade
from market_sim.tolerances import NEGLIGIBLE_MW

LEAST_POOL_SHARE = 0.1
"""A pool smaller than this share of the load is too small to bear its costs alone."""
_NEGLIGIBLE = 1e-6


class CostSharing:
    """Works on the rows of the last stage's positions. A store is no load, and pays nothing."""

    def __init__(
        self, trade: Trade, terms: SettlementTerms, unit_margins: Floats, bid_margins: Floats
    ) -> None:
        """The margins, in money by generator and by bus, are the most that a bid can be charged."""
        self._positions = positions = trade.positions
        self._load_rows = terms.load_rows
        self._in_pool = positions.contract == POOL
        units, loads = terms.units, terms.loads
        unit_rows = slice(0, len(units))
        load_mw = np.where(positions.is_seller, 0.0, positions.p_mw)
        is_load = terms.kinds[units] == "load"
        load_mw[unit_rows] = -positions.p_mw[unit_rows] * is_load
        self._load_mw = np.where(load_mw > NEGLIGIBLE_MW, load_mw, 0.0)

        bid_mw, self._margins = np.zeros((2, len(load_mw)))
        bid_mw[unit_rows] = self._load_mw[unit_rows]
        bid_mw[terms.load_rows] = trade.result.outcome.responsive_mw[loads]
        self._bid_shares = np.minimum(bid_mw / np.maximum(self._load_mw, NEGLIGIBLE_MW), 1.0)
        self._margins[unit_rows] = unit_margins[units]
        self._margins[terms.load_rows] = bid_margins[loads]
        self.charged = np.zeros(len(load_mw))
        """By row, so far."""
        self.written_off = 0.0
        """Rounding that is too small to charge. It comes off the network's revenue."""
        self.rate_per_mw = 0.0
        """What a further MW of the pool's firm load would have been charged so far."""
        self.pool_rate_per_mw = 0.0
        """The part of that which contracts escape."""

    def charge_for_losses(self, ledger: Ledger, amount: float, lost_mw: Floats | None) -> None:
        """In proportion to the MW that each row is held to lose, or else to all load."""
        if lost_mw is None or lost_mw.sum() <= NEGLIGIBLE_MW or not self._load_mw.any():
            self.charge_all_load(ledger, "loss_charge", amount)
            return
        charges = self._within_bids(amount * lost_mw / lost_mw.sum())
        self.rate_per_mw += charges[self._load_mw > 0].sum() / self._load_mw.sum()
        self._book(ledger, "loss_charge", charges)

    def charge_all_load(self, ledger: Ledger, item: str, amount: float) -> None:
        self._charge(ledger, item, amount, self._load_mw)

    def charge_pool_load(self, ledger: Ledger, item: str, amount: float) -> None:
        """For what was paid on sales to the pool alone."""
        pool_mw = self._load_mw * self._in_pool
        total_mw = float(self._load_mw.sum())
        lacking = max(LEAST_POOL_SHARE - pool_mw.sum() / total_mw, 0.0) if total_mw else 0.0
        before = self.rate_per_mw
        self._charge(ledger, item, amount, pool_mw + lacking * self._load_mw)
        self.pool_rate_per_mw += self.rate_per_mw - before

    def _charge(self, ledger: Ledger, item: str, amount: float, weights_mw: Floats) -> None:
        if abs(amount) < _NEGLIGIBLE:
            self.written_off += amount
            return
        if weights_mw.any():
            self.rate_per_mw += amount / weights_mw.sum()
            charges = self._within_bids(amount * weights_mw / weights_mw.sum())
        elif self._load_rows.start == self._load_rows.stop:
            # Without any load, the network's owner is the only one left to pay.
            ledger.pay(TRANSCO, ISO, item, amount)
            return
        else:
            charges = np.zeros(len(weights_mw))
            charges[self._load_rows] = amount / len(charges[self._load_rows])
        self._book(ledger, item, charges)

    def _book(self, ledger: Ledger, item: str, charges: Floats) -> None:
        """The rows of contracts are only noted here: they pay with their wheeling charge."""
        self.charged += charges
        ledger.pay(self._positions.account[self._in_pool], ISO, item, charges[self._in_pool])

    def _within_bids(self, charges: Floats) -> Floats:
        """What would take a bid beyond its price goes to firm load, or else to the other bids."""
        on_bids = charges * self._bid_shares
        excess = np.maximum(on_bids - self._margins, 0.0)
        firm_mw = self._load_mw * (1 - self._bid_shares)
        left = self._margins - (on_bids - excess)
        takers = firm_mw if firm_mw.sum() > NEGLIGIBLE_MW else left
        if not (excess.any() and takers.any()):
            self._margins = np.maximum(left, 0.0)
            return charges
        moved: Floats = excess.sum() * takers / takers.sum()
        self._margins = np.maximum(left - moved, 0.0) if takers is left else left
        return charges - excess + moved
