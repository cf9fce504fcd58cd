"""The rows of the tables that show charges by place, and of the table of allocated losses."""

from collections.abc import Iterable

import numpy as np

from market_sim.arrays import Floats, Objects
from market_sim.designs.tariffs.users import SIDE_NAMES, SIDES, Users
from market_sim.market.records import Rows
from market_sim.stacks import in_any_round, only_where


def bus_rows(users: Users, names: Objects, amounts: Floats, round_hours: float) -> Rows:
    """`amounts` is by rule, and by side and bus in one axis."""
    buses, shape = users.network.buses, users.mw.shape[:-1]
    mw = users.by_side_and_bus(users.mw).reshape(*shape, -1)
    # A bus without a position can still owe for the peak.
    is_listed = (mw > 0) | amounts.any(axis=-2)
    listed = in_any_round(is_listed)
    place = np.concatenate([listed] * len(names))
    side, bus = np.divmod(place, len(buses))
    return only_where(is_listed.take(place, -1)) | {
        "bus": buses.id[bus],
        "zone": buses.zone[bus],
        "side": SIDE_NAMES[side],
        "method": names.repeat(len(listed)),
        "settled": np.arange(len(place)) < len(listed),
        "amount": amounts.take(listed, -1).reshape(*shape, -1),
        "energy_mwh": mw.take(place, -1) * round_hours,
    }


def branch_rows(
    users: Users, names: Objects, by_branch: Iterable[Floats | None], by_place: Floats
) -> Rows:
    """`by_branch` has each rule's money by side, bus and branch, `by_place` its totals."""
    network = users.network
    zones, zone_of_bus = np.unique(network.buses.zone, return_inverse=True)
    count = len(network.branches)
    amounts = np.zeros((len(names), len(SIDES), len(zones), count + 1))
    for of_rule, money in zip(amounts, by_branch, strict=True):
        if money is not None:
            of_rule[..., :count] = np.eye(len(zones))[:, zone_of_bus] @ money
    totals = by_place.reshape(len(names), len(SIDES), -1) @ np.eye(len(zones))[zone_of_bus]
    amounts[..., count] = totals - amounts.sum(axis=-1)
    is_listed = np.abs(amounts) > 1e-12 * np.abs(by_place).sum(axis=1)[:, None, None, None]
    rule, side, zone, branch = np.nonzero(is_listed)
    return {
        "branch": (branch + 1) % (count + 1),
        "zone": zones[zone],
        "side": SIDE_NAMES[side],
        "method": names[rule],
        "settled": rule == 0,
        "amount": amounts[is_listed],
    }


def loss_rows(users: Users, accounts: Objects, lost_mw: Floats, round_hours: float) -> Rows:
    listed = np.flatnonzero(users.mw > 0)
    lost_mwh, bus = lost_mw[listed] * round_hours, users.bus[listed]
    return {
        "agent": accounts[users.account[listed]],
        "bus": users.bus_id[listed],
        "side": SIDE_NAMES[users.side[listed]],
        "energy_mwh": users.mw[listed] * round_hours,
        "loss_mwh": lost_mwh,
        "value": lost_mwh * users.outcome.energy[bus],
    }
