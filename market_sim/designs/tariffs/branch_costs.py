"""Each branch's annual cost: from a table, its size or an investment, or as part of a total."""

from typing import NamedTuple

import numpy as np

from market_sim.arrays import Floats
from market_sim.designs.tariffs.branch_table import branch_values
from market_sim.designs.tariffs.cost_settings import ANY_VOLTAGE
from market_sim.designs.tariffs.project_costs import with_projects
from market_sim.designs.tariffs.settings import Tariff
from market_sim.errors import InputError, Problem
from market_sim.network.network import Network

_SAME_LEVEL = 0.1


class BranchCosts(NamedTuple):
    annual_total: float
    annual_cost: Floats
    capacity_mw: Floats
    length_km: Floats
    assumptions: list[str]


class _Sizes(NamedTuple):
    """What unit costs are multiplied by."""

    network: Network
    length_km: Floats
    capacity_mw: Floats

    def costs(
        self,
        per_km: dict[float, float] | None,
        per_mva: float | None,
        known: Floats,
        keys: tuple[str, str],
    ) -> Floats:
        """By branch, and NaN where these unit costs give none. `keys` are their names."""
        cost = np.full(len(known), np.nan)
        branches, base_kv = self.network.branches, self.network.buses.base_kv
        from_kv, to_kv = base_kv[branches.from_bus], base_kv[branches.to_bus]
        if per_mva is not None:
            has_taps = (branches.tap != 1) | (branches.shift_deg != 0) | branches.has_tap_control
            is_priced = (has_taps | (from_kv != to_kv)) & np.isfinite(self.capacity_mw)
            if not is_priced.any():
                cause = f"{self.network.name} has no transformer with a rating"
                raise InputError(Problem(cause, key=f"transco.{keys[1]}"))
            cost[is_priced] = per_mva * self.capacity_mw[is_priced]
        if per_km is not None:
            if np.isnan(self.length_km).all():
                cause = (
                    f"no branch of {self.network.name} has a length. Give length_km in a"
                    " transco.branch_costs table, or give transco.annual_cost instead"
                )
                raise InputError(Problem(cause, key=f"transco.{keys[0]}"))
            cost = _filled(cost, np.where(self.length_km == 0, 0.0, np.nan))
            lines = np.flatnonzero(np.isnan(cost) & np.isnan(known) & (self.length_km > 0))
            line_kv = np.maximum(from_kv, to_kv)[lines]
            cost[lines] = self.length_km[lines] * _at_voltages(per_km, line_kv, keys[0])
        return cost


def _at_voltages(per_km: dict[float, float], line_kv: Floats, key: str) -> Floats:
    """The unit cost of each line's level. A 380 kV line belongs to the 400 kV level."""
    levels_kv, costs = np.array(list(per_km.items())).T
    nearest = np.abs(line_kv[:, None] - levels_kv).argmin(axis=1)
    is_off = np.abs(line_kv - levels_kv[nearest]) > _SAME_LEVEL * levels_kv[nearest]
    if is_off.any() and ANY_VOLTAGE not in per_km:
        lacking = (f"{kv:g} kV" if kv else "unknown voltage" for kv in np.unique(line_kv[is_off]))
        cause = f"has no cost for the lines of {', '.join(lacking)}"
        raise InputError(Problem(cause, key=f"transco.{key}"))
    return np.where(is_off, per_km.get(ANY_VOLTAGE, np.nan), costs[nearest])


def _filled(values: Floats, otherwise: Floats) -> Floats:
    return np.where(np.isnan(values), otherwise, values)


def branch_costs(tariff: Tariff, network: Network) -> BranchCosts:
    branches = network.branches
    cost, length_km, capacity_mw, invested = branch_values(tariff.branch_costs, network)
    cost[~branches.in_service] = 0.0
    is_given_as_free = (cost == 0) | (invested == 0)
    sizes, investment = _Sizes(network, length_km, capacity_mw), tariff.investment
    if investment is None and not np.isnan(invested).all():
        cause = "its investments need transco.investment, with discount_rate and lifetime_years"
        raise InputError(Problem(cause, tariff.branch_costs))
    if investment:
        cost = _filled(cost, invested * investment.annual_share)
        keys = "investment.per_km", "investment.per_transformer_mva"
        built = sizes.costs(investment.per_km, investment.per_transformer_mva, cost, keys)
        if np.isnan(built).all() and np.isnan(invested).all() and np.isnan(cost).any():
            cause = "needs per_km, per_transformer_mva, or investments in transco.branch_costs"
            raise InputError(Problem(cause, key="transco.investment"))
        cost = _filled(cost, built * investment.annual_share)
    per_km, per_mva = tariff.annual_cost_per_km, tariff.annual_cost_per_transformer_mva
    keys = "annual_cost_per_km", "annual_cost_per_transformer_mva"
    cost = _filled(cost, sizes.costs(per_km, per_mva, cost, keys))

    is_unknown, known_total = np.isnan(cost), float(np.nansum(cost))
    total = known_total if tariff.annual_cost is None else tariff.annual_cost
    cost, assumptions = np.nan_to_num(cost), []
    some = f"{is_unknown.sum()} of {len(cost)} branches have no cost"
    if total == 0 or not len(cost):
        cost[:] = 0.0
    elif is_unknown.any() and total > known_total * (1 + 1e-9):
        measure, size = "length", length_km[is_unknown]
        if not size.sum() > 0:
            measure, size = "reactance", np.abs(branches.x_pu[is_unknown])
        if not size.any():
            measure, size = "nothing but their number", np.ones(len(size))
        cost[is_unknown] = (total - known_total) * size / size.sum()
        what = f"{some}, so the rest of the annual cost is spread over them"
        if is_unknown.all():
            what = "No branch has a cost, so the annual cost is spread over the branches"
        assumptions.append(f"{what} in proportion to {measure}.")
    elif known_total == 0:
        cause = "every branch has a cost of 0, so there is nothing to spread this in proportion to"
        raise InputError(Problem(cause, key="transco.annual_cost"))
    else:
        if is_unknown.any():
            assumptions.append(f"{some}, and are taken to cost nothing.")
        if not np.isclose(total, known_total, rtol=1e-9, atol=0):
            assumptions.append(
                f"The branches' costs add up to {known_total:,.2f} a year, and are scaled to"
                f" the annual cost of {total:,.2f}."
            )
        cost *= total / known_total
    is_free = (cost == 0) & (length_km == 0) & ~is_given_as_free
    if total and is_free.any():
        assumptions.append(
            f"{is_free.sum()} of {len(cost)} branches have no cost, as their length is 0, so nobody"
            " pays for using them. Give transco.annual_cost_per_transformer_mva or"
            " transco.branch_costs to charge for them."
        )
    total, cost = with_projects(tariff, network, total, cost)
    return BranchCosts(total, cost, capacity_mw, length_km, assumptions)
