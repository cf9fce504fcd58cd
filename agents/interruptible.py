"""A DISCO that gives up part of its load rather than pay above a limit."""

from collections.abc import Sequence

from market_sim import Bid, Curve, DiscoStrategy, DiscoView


class Interruptible(DiscoStrategy):
    limit_price: float
    share: float = 0.2

    def bid(self, view: DiscoView) -> Sequence[Bid]:
        bids = []
        for load in view.loads:
            mw, mvar = load.truthful.fixed_mw, load.truthful.fixed_mvar
            if mw <= 0:
                bids.append(load.truthful)
                continue
            firm = 1 - self.share
            value = Curve(linear=self.limit_price)
            bids.append(Bid(firm * mw, firm * mvar, self.share * mw, value, mvar / mw))
        return bids
