"""A DISCO that bids too little of its fixed load, and then too much."""

from market_sim import DiscoStrategy


class Misbidder(DiscoStrategy):
    def bid(self, view):
        share = (0.7, 1.2)[view.round % 2]
        return [x.truthful._replace(fixed_mw=share * x.truthful.fixed_mw) for x in view.loads]
