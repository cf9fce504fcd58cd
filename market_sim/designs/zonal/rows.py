"""A round's rows in the tables of a zonal market."""

import numpy as np

from market_sim.arrays import Floats
from market_sim.clearing.solvers.highs import solve_linear
from market_sim.designs.zonal.zones import Zones
from market_sim.market.curve_table import CurveTable
from market_sim.market.records import RoundRecord, Rows
from market_sim.settlement.losses import net_withdrawal_mw
from market_sim.settlement.prices import load_weighted
from market_sim.settlement.round import RoundSettlement
from market_sim.settlement.stage_result import StageResult
from market_sim.settlement.trades import SettlementTerms, Trade


def zonal_rows(zones: Zones, settlement: RoundSettlement, terms: SettlementTerms) -> RoundRecord:
    assert settlement.redispatch is not None
    market, final = settlement.trades[-2:]
    outcome, units, count = market.result.outcome, terms.units, len(zones.names)
    unit_zones = zones.of_bus[market.result.auction.network.generators.bus]
    moved_mw = final.result.outcome.p_mw - outcome.p_mw
    price = np.full(count, np.nan)
    np.fmax.at(price, zones.of_bus, load_weighted(outcome.price_p, outcome.load_mw, zones.of_bus))
    audit = final.result.auction.audit
    assert audit is not None
    offer_price, marginal_cost = (
        np.where(outcome.offers.online, curves.marginal(outcome.p_mw), np.nan)
        for curves in (outcome.offers.real, CurveTable([offer.cost for offer in audit.truthful]))
    )
    record: RoundRecord = {
        "zones": {
            "zone": zones.names,
            "price": price,
            "load_mw": np.bincount(zones.of_bus, outcome.load_mw, count),
            "net_export_mw": -np.bincount(zones.of_bus, net_withdrawal_mw(market), count),
            "up_mw": np.bincount(unit_zones, np.maximum(moved_mw, 0.0), count),
            "down_mw": np.bincount(unit_zones, np.maximum(-moved_mw, 0.0), count),
        },
        "redispatch": {
            "generator": units + 1,
            "agent": terms.accounts.names[terms.owners.of_generator[units]],
            "zone": zones.names[unit_zones[units]],
            "market_mw": outcome.p_mw[units],
            "market_offer_price": offer_price[units],
            "market_marginal_cost": marginal_cost[units],
            "moved_mw": moved_mw[units],
            "payment": terms.round_hours * settlement.redispatch.payments[units],
        },
    }
    if len(market.result.auction.network.dc_lines):
        record["transfers"] = _transfer_rows(zones, market, final)
    return record


def _transfer_rows(zones: Zones, market: Trade, final: Trade) -> Rows:
    borders = market.result.auction.network.dc_lines
    return {
        "from_zone": zones.names[zones.of_bus[borders.from_bus]],
        "to_zone": zones.names[zones.of_bus[borders.to_bus]],
        "forward_mw": np.where(borders.p_max_mw < np.inf, borders.p_max_mw, np.nan),
        "backward_mw": np.where(borders.p_min_mw > -np.inf, np.abs(borders.p_min_mw), np.nan),
        "scheduled_mw": _by_shortest_routes(market.result),
        "flow_mw": _crossing_mw(zones, market.result, final.result),
    }


def _by_shortest_routes(market: StageResult) -> Floats:
    """Around a loop of zones the solver's transfers are one choice of many."""
    borders = market.auction.network.dc_lines
    sent_mw = np.clip(market.outcome.dc_line_mw, borders.p_min_mw, borders.p_max_mw)
    hubs = np.union1d(borders.from_bus, borders.to_bus)[:, None]
    incidence = (hubs == borders.from_bus).astype(float) - (hubs == borders.to_bus)
    if np.linalg.matrix_rank(incidence) == len(borders):
        return sent_mw
    exports_mw, both_ways = incidence @ sent_mw, 2 * len(borders)
    least = solve_linear(
        np.ones(both_ways),
        np.hstack([incidence, -incidence]),
        rows=(exports_mw, exports_mw),
        box=(np.zeros(both_ways), np.concatenate([borders.p_max_mw, -borders.p_min_mw])),
    )
    return sent_mw if least is None else least.x[: len(borders)] - least.x[len(borders) :]


def _crossing_mw(zones: Zones, market: StageResult, final: StageResult) -> Floats:
    """By border. A branch's flow is the mean of its two ends'."""
    real, outcome, borders = final.auction.network, final.outcome, market.auction.network.dc_lines
    sources = np.concatenate([real.branches.from_bus, real.dc_lines.from_bus])
    sinks = np.concatenate([real.branches.to_bus, real.dc_lines.to_bus])
    flow_mw = np.concatenate([(outcome.p_from_mw - outcome.p_to_mw) / 2, outcome.dc_line_mw])
    plate = market.auction.network.island
    first, second = plate[borders.from_bus, None], plate[borders.to_bus, None]
    along = (plate[sources] == first) & (plate[sinks] == second)
    against = (plate[sources] == second) & (plate[sinks] == first)
    crossing_mw: Floats = along @ flow_mw - against @ flow_mw
    return crossing_mw
