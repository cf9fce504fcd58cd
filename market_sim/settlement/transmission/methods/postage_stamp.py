"""Postage stamp: one rate per MW, wherever the user is."""

import numpy as np

from market_sim.arrays import Floats
from market_sim.settlement.transmission.methods.base import Bill, TariffMethod
from market_sim.settlement.transmission.rule import COUNTER_FLOW_KEYS
from market_sim.settlement.transmission.users import Users


class PostageStamp(TariffMethod):
    unused_keys = ("usage", "recovery", *COUNTER_FLOW_KEYS)

    def bill(self, users: Users, due: Floats) -> Bill:
        nothing = np.zeros(len(users.mw))
        return Bill(nothing, nothing, due, users.mw)
