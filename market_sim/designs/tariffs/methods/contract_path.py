"""Contract path: a contract pays for its MW's share of the capacity along one route.

The pool has no routes. Under full recovery it pays the rest by postage stamp. A small pool
pays per MW what one of a tenth of its side would, and all the side's users share what is left.
"""

import numpy as np

from market_sim.arrays import Floats
from market_sim.designs.tariffs.methods.base import Bill, TariffMethod
from market_sim.designs.tariffs.routes import Routes
from market_sim.designs.tariffs.rule import COUNTER_FLOW_KEYS
from market_sim.designs.tariffs.users import GENERATORS, SMALL_POOL, Use, Users
from market_sim.settlement.positions import POOL


class ContractPath(TariffMethod):
    unused_keys = ("usage", *COUNTER_FLOW_KEYS)

    def start(self) -> None:
        self._routes: Routes | None = None

    @property
    def charges_for_capacity(self) -> bool:
        return True

    def bill(self, users: Users, due: Floats) -> Bill:
        rule = self.rule
        charge = self.contract_loading(users).ravel()
        stamp_due = (due - users.by_side(charge)) * (rule.recovery != "used")
        stamp_mw = users.mw * self.stamp_weights(users)[1 * (users.contract != POOL), users.side]
        return Bill(charge, np.zeros(len(charge)), stamp_due, stamp_mw)

    def stamp_weights(self, users: Users) -> Floats:
        if self.rule.recovery != "full":
            return super().stamp_weights(users)
        pool_mw = users.by_side(users.mw * (users.contract == POOL))
        pool_share = pool_mw / np.maximum(users.by_side(users.mw), 1e-300)
        lacking = np.maximum(SMALL_POOL - pool_share, 0.0)
        return np.array([1 + lacking, lacking])

    @property
    def prices_contracts(self) -> bool:
        return True

    def contract_loading(self, legs: Users) -> Floats:
        """The whole route counts as one asset, whose loading is the charge itself."""
        charge = legs.mw * self._cost_per_mw(legs) * self.rule.side_shares[legs.side]
        return charge[:, None, None]

    def loading_prices(self, direction: Floats) -> Use:
        return Use(np.ones((1, 1)), np.zeros((1, 1)))

    def _cost_per_mw(self, users: Users) -> Floats:
        """By row. Without a given path, each seller serves each buyer in proportion to MW."""
        network, contracts = users.auction.network, users.auction.contracts
        assets = self.assets
        if self._routes is None or self._routes.network.structure_key != network.structure_key:
            self._routes = Routes(network, assets.cost, assets.capacity_mw, assets.distance)
        cost = np.zeros(len(users.mw))
        legs = np.flatnonzero((users.contract != POOL) & (users.mw > 0))
        if not len(legs):
            return cost
        for rows in np.split(legs, np.flatnonzero(np.diff(users.contract[legs])) + 1):
            index = users.contract[rows[0]]
            path = contracts[index].path if index < len(contracts) else ()
            if (along_path := self._routes.cost_along(path)) is not None:
                cost[rows] = along_path
                continue
            sells = users.side[rows] == GENERATORS
            sellers, buyers = rows[sells], rows[~sells]
            if len(sellers) and len(buyers):
                pairs = self._routes.cost_of_shortest(users.bus[sellers], users.bus[buyers])
                cost[sellers] = pairs @ users.mw[buyers] / users.mw[buyers].sum()
                cost[buyers] = users.mw[sellers] @ pairs / users.mw[sellers].sum()
        return cost
