"""Postage stamp: one rate per MW, wherever the user is."""

import numpy as np

from market_sim.arrays import Floats
from market_sim.designs.tariffs.methods.base import Bill, TariffMethod
from market_sim.designs.tariffs.rule import COUNTER_FLOW_KEYS
from market_sim.designs.tariffs.users import Users


class PostageStamp(TariffMethod):
    unused_keys = ("usage", "recovery", *COUNTER_FLOW_KEYS)

    @property
    def bills_stacks(self) -> bool:
        return True

    def bill(self, users: Users, due: Floats) -> Bill:
        nothing = np.zeros(users.mw.shape)
        return Bill(nothing, nothing, due, users.mw)
